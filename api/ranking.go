package api

import "time"

// Query ranks the entities of one kind by an expression, highest first.
type Query struct {
	Kind string `json:"kind"`
	// By is the score, such as "decay(view, 6h) + 5*decay(purchase, 3d)".
	By string `json:"by"`
	// Where is a condition that an entity must meet.
	Where string `json:"where,omitempty"`
	At    Moment `json:"at,omitzero"`
	// For is the viewer, for the personal functions.
	For string `json:"for,omitempty"`
	// Among, unless nil, holds the only entities to rank.
	Among []string `json:"among,omitzero"`
	Per   *Per     `json:"per,omitempty"`
	// Limit is 10 when 0, and at most MaxPageItems.
	Limit  int `json:"limit,omitempty"`
	Offset int `json:"offset,omitempty"`
	// Show lists the fields to return with each item.
	Show []string `json:"show,omitempty"`
	// Strict turns warnings about unknown names into errors.
	Strict bool `json:"strict,omitempty"`
	// Explain returns the value of each signal or personal function in By.
	Explain bool `json:"explain,omitempty"`
}

// Per keeps at most Max entities for each value of Field.
type Per struct {
	Field string `json:"field"`
	Max   int    `json:"max"`
}

// Answer is a ranking as of At.
type Answer struct {
	At       time.Time `json:"at"`
	Items    []Item    `json:"items"`
	Warnings []string  `json:"warnings,omitempty"`
}

// Item is one ranked entity.
type Item struct {
	Entity string  `json:"entity"`
	Score  float64 `json:"score"`
	// Fields holds those of Query.Show that the entity has.
	Fields Fields `json:"fields,omitzero"`
	// Features is set by Query.Explain. A time is Unix seconds, a condition 1 or 0, and null is nil.
	Features map[string]*float64 `json:"features,omitzero"`
}

// Ranking is a saved query. It has no At and no For.
type Ranking struct {
	Name  string `json:"name"`
	Query Query  `json:"query"`
}

// RankingQuery asks a saved ranking. A Limit of 0 or a nil Offset leaves the saved one in force.
type RankingQuery struct {
	Name   string
	For    string
	At     Moment
	Limit  int
	Offset *int
}
