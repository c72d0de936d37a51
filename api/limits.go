package api

import "time"

// Limits on input. Passing one is refused with a message that names it.
const (
	MaxKindBytes       = 64
	MaxNameBytes       = 512 // an entity's name
	MaxLabelBytes      = 128 // a signal, field, relation, role, ranking or event id
	MaxItems           = 100_000
	MaxBodyBytes       = 32 << 20 // after decompression
	MaxDepth           = 64       // of JSON and of expressions
	MaxExpressionBytes = 4 << 10
	MaxProgramBytes    = 256 << 10
	MaxFieldsBytes     = 1 << 20 // all fields of one entity
	MaxMagnitude       = 1e100   // of an event's value or an edge's weight
	MaxAliases         = 100_000 // of one entity
	MaxFactLength      = 16
	MaxPageItems       = 10_000 // a ranking's or a list's limit
	MaxThen            = 4      // a ranking's expressions that break ties
	MaxValues          = 16     // a ranking's named expressions
	MaxWith            = 1000   // the entities that a ranking starts from
	MaxParams          = 64
	MaxParamsBytes     = 64 << 10 // all parameters of one ranking, as JSON
	MaxRows            = 1_000_000
	MaxBuckets         = 1000 // of a time series
	MaxClockSkew       = 10 * time.Minute
)
