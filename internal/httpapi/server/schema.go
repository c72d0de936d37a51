package server

import (
	"maps"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tidaldb/tidal/api"
)

// schemas keeps requests apart from answers, because one Go type can have two
// forms: a request may spell a time or a mask in several ways and has no
// unknown keys, while an answer uses one spelling and may gain keys.
type schemas struct {
	requests, answers huma.Registry
}

func newSchemas() schemas {
	const prefix = "#/components/schemas/"
	s := schemas{
		requests: huma.NewMapRegistry(prefix, func(t reflect.Type, hint string) string { return huma.DefaultSchemaNamer(t, hint) + "Input" }),
		answers:  huma.NewMapRegistry(prefix, huma.DefaultSchemaNamer),
	}
	for _, registry := range []huma.Registry{s.requests, s.answers} {
		standIn[api.Value, valueSchema](registry)
		standIn[api.Moment, momentSchema](registry)
		standIn[api.Cursor, cursorSchema](registry)
		standIn[api.Scope, scopeSchema](registry)
		standIn[api.FieldType, fieldTypeSchema](registry)
		standIn[api.NameType, nameTypeSchema](registry)
	}
	standIn[time.Time, timeInputSchema](s.requests)
	standIn[api.Labels, labelsInputSchema](s.requests)
	standIn[api.Labels, labelsSchema](s.answers)
	standIn[api.Mask, maskInputSchema](s.requests)
	standIn[api.Mask, maskSchema](s.answers)
	return s
}

// standIn describes a type of package api, which must not import huma, by another.
func standIn[Type any, Provider huma.SchemaProvider](registry huma.Registry) {
	registry.RegisterTypeAlias(reflect.TypeFor[Type](), reflect.TypeFor[Provider]())
}

// merged returns all the named schemas. Nothing may be described after it.
func (s schemas) merged() huma.Registry {
	all := s.answers.Map()
	for _, schema := range all {
		schema.AdditionalProperties = nil
	}
	maps.Copy(all, s.requests.Map())
	all["PerInput"].Required = []string{"field"} // an answer always has max, but fade can do without it
	for _, schema := range all {
		forbidNullArrays(schema)
	}
	return s.answers
}

// forbidNullArrays undoes huma's assumption that a nil slice is written as null.
func forbidNullArrays(schema *huma.Schema) {
	if schema.Type == huma.TypeArray && schema.Items != nil {
		schema.Nullable = false
		forbidNullArrays(schema.Items)
	}
	for _, property := range schema.Properties {
		forbidNullArrays(property)
	}
}

func stringSchema[Choice ~string](choices ...Choice) *huma.Schema {
	schema := &huma.Schema{Type: huma.TypeString}
	for _, choice := range choices {
		schema.Enum = append(schema.Enum, string(choice))
	}
	return schema
}

type (
	valueSchema       struct{}
	momentSchema      struct{}
	timeInputSchema   struct{}
	maskInputSchema   struct{}
	maskSchema        struct{}
	scopeSchema       struct{}
	fieldTypeSchema   struct{}
	nameTypeSchema    struct{}
	labelsSchema      struct{}
	labelsInputSchema struct{}
	cursorSchema      struct{}
)

func (labelsSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeObject, AdditionalProperties: &huma.Schema{Type: huma.TypeString}}
}

func (labelsInputSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Type: huma.TypeObject, Description: "What else was true of the event. A number or a bool is taken as its text; null and empty text set nothing.",
		AdditionalProperties: &huma.Schema{AnyOf: []*huma.Schema{{Type: huma.TypeString, Nullable: true}, {Type: huma.TypeNumber}, {Type: huma.TypeBoolean}}},
	}
}

func (valueSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Description: "A field's value, or a list of values. In a merge, null removes the field.",
		AnyOf: []*huma.Schema{
			{Type: huma.TypeString, Nullable: true},
			{Type: huma.TypeNumber},
			{Type: huma.TypeBoolean},
			{Type: huma.TypeArray, Items: &huma.Schema{}},
			{Type: huma.TypeObject, AdditionalProperties: true},
		},
	}
}

func (momentSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Description: "RFC 3339, a Unix number, now, or latest: the time of the newest event on the kind.",
		AnyOf:       []*huma.Schema{stringSchema("now", "latest"), {Type: huma.TypeString, Format: "date-time"}, {Type: huma.TypeNumber}},
	}
}

func (cursorSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Nullable: true, Description: "An answer's next, given as after, gets the following page. It is null on the last."}
}

func (timeInputSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Description: "RFC 3339, or a Unix number whose size says whether it counts seconds, milliseconds, microseconds or nanoseconds.",
		AnyOf:       []*huma.Schema{{Type: huma.TypeString, Format: "date-time"}, {Type: huma.TypeNumber}},
	}
}

func (maskInputSchema) Schema(registry huma.Registry) *huma.Schema {
	return &huma.Schema{
		Description: "64 bits, as an integer or as a decimal or 0x string. JavaScript needs a string above 2^53.",
		AnyOf:       []*huma.Schema{maskSchema{}.Schema(registry), {Type: huma.TypeString, Pattern: "^([0-9]+|0[xX][0-9a-fA-F]+)$"}},
	}
}

func (maskSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeInteger, Format: "uint64", Minimum: new(0.0)}
}

func (scopeSchema) Schema(huma.Registry) *huma.Schema {
	return stringSchema(api.ScopePublic, api.ScopeIngest, api.ScopeRead, api.ScopeWrite, api.ScopeAdmin)
}

func (fieldTypeSchema) Schema(huma.Registry) *huma.Schema {
	return stringSchema(api.TypeText, api.TypeNumber, api.TypeBool, api.TypeTime, api.TypeJSON,
		api.TypeRef, api.TypeInt, api.TypeDate, api.TypeUUID, api.TypeIP)
}

func (nameTypeSchema) Schema(huma.Registry) *huma.Schema {
	return stringSchema(api.NameString, api.NameU16, api.NameU32, api.NameI64, api.NameU64,
		api.NameUUID, api.NameIPv4, api.NameIPv6, api.NameBytes)
}
