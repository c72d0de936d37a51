package main

import (
	"context"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

// row is what the page shows of a link.
var row = map[string]string{
	"title": "title", "url": "url", "author": "author.name()", "hours": "age(posted)",
	"points": "sum(vote)",
	"mine":   "last_value(vote{actor = viewer()})",
}

var rankings = map[string]api.Query{
	"hot": {
		Kind: "link", Values: row,
		By: "(sum(vote) + 1) / (age(posted) + 2)^1.5",
	},
	"feed": {
		Kind: "link", Values: row,
		By:    "(0.1 + kindred(vote{value > 0})) / sqrt(age(posted) + 2)",
		Where: "not seen(vote) and author != viewer()",
		Per:   &api.Per{Field: "author", Fade: 0.7},
	},
	"related": {
		Kind: "link", Values: row,
		By:    "related(vote{value > 0})",
		Where: "together(vote{value > 0}) > 0",
	},
	"authors": {
		Kind: "user", Values: map[string]string{"name": "name()"},
		By:    "sum(vote via link.author {actor != entity.author}, week())",
		Where: "count(vote via link.author {actor != entity.author}, week()) > 0",
	},
}

// define saves the rankings, and returns the token that says what a page may do.
func define(ctx context.Context, db *client.Client) (api.Token, error) {
	err := db.Declare(ctx, api.KindChange{Kind: "link", Fields: map[string]api.FieldType{
		"title": api.TypeText, "url": api.TypeText, "author": api.TypeRef, "posted": api.TypeTime,
	}})
	if err != nil {
		return api.Token{}, err
	}
	for name, query := range rankings {
		if err := db.SaveRanking(ctx, name, query); err != nil {
			return api.Token{}, fmt.Errorf("ranking %s: %w", name, err)
		}
	}
	// With vote among Signals too, one person could vote many times on a link.
	return db.CreatePublicToken(ctx, "page", api.Allow{
		Rankings: []string{"hot", "feed", "related", "authors"},
		Kinds:    []string{"link"}, Changeable: []string{"vote"}, Values: []float64{-1, 1},
	})
}
