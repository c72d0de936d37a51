package api

import (
	"encoding/json"
	"time"
)

// Query ranks the entities of one kind by an expression, highest first.
type Query struct {
	Kind string `json:"kind"`
	// By is the score, such as "decay(view, 6h) + 5*decay(purchase, 3d)".
	By string `json:"by"`
	// Where is a condition that an entity must meet.
	Where string `json:"where,omitempty"`
	// Then holds up to MaxThen expressions that break ties, each highest first and null last.
	Then []string `json:"then,omitempty"`
	// Values names up to MaxValues expressions to return with each item.
	Values map[string]string `json:"values,omitempty"`
	Params Params            `json:"params,omitempty"`
	At     Moment            `json:"at,omitzero"`
	// TZ is the IANA zone of calendar windows, such as "Europe/Berlin". It is UTC when empty.
	TZ string `json:"tz,omitempty"`
	// For is the viewer, for the personal functions.
	For string `json:"for,omitempty"`
	// With, unless nil, holds up to MaxWith entities that together, related and kindred start from. They are not ranked.
	With []string `json:"with,omitzero"`
	// Among, unless nil, holds the only entities to rank.
	Among []string `json:"among,omitzero"`
	Per   *Per     `json:"per,omitempty"`
	// Limit is 10 when 0, and at most MaxPageItems.
	Limit  int `json:"limit,omitempty"`
	Offset int `json:"offset,omitempty"`
	// Around is an entity to put in the middle of the page. It goes with neither Offset nor After.
	Around string `json:"around,omitempty"`
	// After is the Next of an earlier answer to the same query. Only Limit and Total may differ.
	After Cursor `json:"after,omitempty"`
	// Total returns the length of the whole ranking.
	Total bool `json:"total,omitempty"`
	// Show lists the fields to return with each item.
	Show []string `json:"show,omitempty"`
	// Strict turns warnings about unknown names into errors.
	Strict bool `json:"strict,omitempty"`
	// Explain returns the value of each signal or personal function in By.
	Explain bool `json:"explain,omitempty"`
}

// Params holds the value of each $name in a query's expressions: a number, text or bool, or a list of them after in.
type Params map[string]Value

// Per varies a ranking by the value of Field. It needs Max, Fade or both.
type Per struct {
	Field string `json:"field"`
	// Max is the most entities to keep for each value, or 0 for all.
	Max int `json:"max"`
	// Fade lies between 0 and 1. Of the entities with one value, the n-th from 0 has a positive score multiplied by Fade^n.
	Fade float64 `json:"fade,omitempty"`
}

// Cursor is an opaque place in a ranking. The empty Cursor is null in JSON.
type Cursor string

// MarshalJSON writes a string, or null.
func (c Cursor) MarshalJSON() ([]byte, error) {
	if c == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(c))
}

// Answer is a ranking as of At.
type Answer struct {
	At    time.Time `json:"at"`
	Items []Item    `json:"items"`
	// Total is set by Query.Total.
	Total *int `json:"total,omitempty"`
	// Next, as Query.After, gives the next page. It is empty when nothing follows.
	Next     Cursor   `json:"next"`
	Warnings []string `json:"warnings,omitempty"`
}

// Item is one ranked entity.
type Item struct {
	Entity string  `json:"entity"`
	Score  float64 `json:"score"`
	// Rank is the place in the whole ranking, from 1.
	Rank int `json:"rank"`
	// Values has each of Query.Values. A time is RFC 3339 text, and an entity "kind:name".
	Values map[string]Value `json:"values,omitzero"`
	// Fields holds those of Query.Show that the entity has.
	Fields Fields `json:"fields,omitzero"`
	// Features is set by Query.Explain. A time is Unix seconds, a condition 1 or 0, and null is nil.
	Features map[string]*float64 `json:"features,omitzero"`
}

// Ranking is a saved query. It has no At, For, With, Around or After. Its TZ and Params are defaults.
type Ranking struct {
	Name  string `json:"name"`
	Query Query  `json:"query"`
}

// RankingQuery asks a saved ranking. A member that is zero leaves the saved one in force.
// Maps and lists are behind pointers, so that it can be compared with ==.
type RankingQuery struct {
	Name   string
	For    string
	At     Moment
	Limit  int
	Offset *int
	TZ     string
	Total  bool
	Around string
	After  Cursor
	Among  *[]string
	With   *[]string
	// Params replace the saved defaults of the same names.
	Params *Params
}
