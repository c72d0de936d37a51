// Package wire is the JSON that the server and the client exchange: the shapes
// that package api lacks, problems, and strict decoding.
//
// Every decoding error is an *api.Error whose Place is spelled as the database
// spells it, such as events[3].time. The package checks form only; whether a
// name or a value is acceptable is the database's decision.
package wire

import "github.com/tidaldb/tidal/api"

// Done answers a write that has nothing else to report.
type Done struct {
	OK bool `json:"ok"`
}

// Page is part of a list. Next is nil on the last page.
type Page[T any] struct {
	Items []T     `json:"items"`
	Next  *string `json:"next" doc:"Pass it as after to get the next page. Null on the last page."`
}

// Query tells a limit or a fade of 0 from an absent one, which api.Query cannot.
type Query struct {
	api.Query
	Per   *Per `json:"per,omitempty"`
	Limit *int `json:"limit,omitempty" minimum:"1" maximum:"10000" doc:"10 when absent."`
}

// Per is the per of a Query.
type Per struct {
	api.Per
	Fade *float64 `json:"fade,omitempty" exclusiveMinimum:"0" exclusiveMaximum:"1"`
}

// Question tells a limit of 0 from an absent one, which api.Question cannot.
type Question struct {
	api.Question
	Limit *int `json:"limit,omitempty" minimum:"1" maximum:"1000000" doc:"1,000 when absent."`
}

// Retracted counts the events that a retraction removed.
type Retracted struct {
	Retracted int `json:"retracted"`
}

// Progress is what an import last stored.
type Progress struct {
	Progress string `json:"progress" doc:"Empty if nothing was imported from the source."`
}

// Ref names an entity.
type Ref struct {
	Entity string `json:"entity"`
}

// Entity adds the 64-bit ID, as text because JavaScript rounds large numbers.
type Entity struct {
	api.Entity
	DecimalID string `json:"id" doc:"type_id << 32 | entity_id, in decimal."`
}

// FieldChange replaces or merges one entity's fields.
type FieldChange struct {
	Fields api.Fields `json:"fields"`
}

// Rename gives an entity a new name within its kind.
type Rename struct {
	Name string `json:"name" doc:"Without the kind."`
}

// Merge names the entity that another becomes part of.
type Merge struct {
	Into string `json:"into" doc:"The survivor, of the same kind. It is created if need be."`
}

// KindChange declares fields. A nil type drops its field.
type KindChange struct {
	Fields   map[string]*string `json:"fields,omitempty" doc:"The type of each field. Null drops the field with its values."`
	NameType api.NameType       `json:"name_type,omitempty"`
}

// Catalog adds the server's banner.
type Catalog struct {
	api.Catalog
	Banner string `json:"banner,omitempty" doc:"A notice about this data for user interfaces to show."`
}

// ListedGrant adds the mask in hexadecimal, because JavaScript rounds large numbers.
type ListedGrant struct {
	api.Grant
	Hex *string `json:"hex" doc:"cap_mask as 0x and 16 digits. Null if the grant takes its mask from its role."`
}

// SentGrant allows the key that ListedGrant adds.
type SentGrant struct {
	api.Grant
	Hex *api.Mask `json:"hex,omitempty" doc:"As a list of grants gives it. It must equal cap_mask."`
}

// Role tells a mask of 0 from a forgotten one, which api.Role cannot.
type Role struct {
	api.Role
	Mask *api.Mask `json:"cap_mask"`
}

// Check asks what a seeker may do on a scope.
type Check struct {
	Seeker string    `json:"seeker"`
	Scope  string    `json:"scope"`
	Need   *api.Mask `json:"need,omitempty"`
}

// Verdict answers a Check.
type Verdict struct {
	Mask    api.Mask `json:"cap_mask"`
	Hex     string   `json:"hex"`
	Allowed *bool    `json:"allowed,omitempty" doc:"Whether cap_mask has every bit of need. Absent without need."`
}

// Facts lists facts to add or delete.
type Facts struct {
	Facts []api.Fact `json:"facts"`
}

// Rules holds the program. It is a pointer so that a forgotten key does not erase the rules.
type Rules struct {
	Program *string `json:"program" nullable:"false"`
}

// NewToken asks for a token.
type NewToken struct {
	Scope api.Scope  `json:"scope"`
	Name  string     `json:"name,omitempty"`
	Allow *api.Allow `json:"allow,omitempty" doc:"All that a token with the scope public may do."`
}

// NewViewerToken asks for a viewer's token.
type NewViewerToken struct {
	Token string `json:"token" doc:"The id of a public token."`
	For   string `json:"for" doc:"The viewer, who is created if need be."`
	TTL   string `json:"ttl,omitempty" doc:"How long it lasts, such as 12h: 1h when absent, and at most 30d."`
}

// StreamFailure is the last line of an export that failed after it began.
type StreamFailure struct {
	Error Problem `json:"error"`
}
