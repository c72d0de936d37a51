package wire

import "github.com/tidaldb/tidal/api"

// RankingQuery asks the saved ranking that the path names.
type RankingQuery struct {
	For    string     `json:"for,omitempty" doc:"The viewer."`
	At     api.Moment `json:"at,omitzero"`
	Limit  *int       `json:"limit,omitempty" minimum:"1" maximum:"10000" doc:"Replaces the saved limit."`
	Offset *int       `json:"offset,omitempty" doc:"Replaces the saved offset."`
	TZ     string     `json:"tz,omitempty" doc:"Replaces the saved time zone."`
	Total  bool       `json:"total,omitempty"`
	Around string     `json:"around,omitempty"`
	After  api.Cursor `json:"after,omitempty"`
	Among  []string   `json:"among,omitzero" doc:"Replaces the saved candidates."`
	With   []string   `json:"with,omitzero" doc:"The entities that together, related and kindred start from. They are not ranked."`
	Params api.Params `json:"params,omitempty" doc:"Each replaces the saved default of its name."`
}
