package tidal

import "github.com/tidaldb/tidal/api"

// The values that most programs need, so that they can do with one import. Package api describes them.
type (
	Answer       = api.Answer
	Edge         = api.Edge
	EdgeFilter   = api.EdgeFilter
	Entity       = api.Entity
	EntityFields = api.EntityFields
	EntityFilter = api.EntityFilter
	Error        = api.Error
	Event        = api.Event
	EventFilter  = api.EventFilter
	Fact         = api.Fact
	Fields       = api.Fields
	Grant        = api.Grant
	GrantFilter  = api.GrantFilter
	Item         = api.Item
	KindChange   = api.KindChange
	Mask         = api.Mask
	Params       = api.Params
	Per          = api.Per
	Query        = api.Query
	Question     = api.Question
	RankingQuery = api.RankingQuery
	Receipt      = api.Receipt
	Retraction   = api.Retraction
	Role         = api.Role
)

// The classes of failure. Package api says when each occurs.
var (
	ErrInvalid      = api.ErrInvalid
	ErrNotFound     = api.ErrNotFound
	ErrConflict     = api.ErrConflict
	ErrTooLarge     = api.ErrTooLarge
	ErrQueryLimit   = api.ErrQueryLimit
	ErrUnavailable  = api.ErrUnavailable
	ErrUnauthorized = api.ErrUnauthorized
	ErrForbidden    = api.ErrForbidden
	ErrLocked       = api.ErrLocked
	ErrDamaged      = api.ErrDamaged
	ErrClosed       = api.ErrClosed
)
