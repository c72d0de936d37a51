package demo

import (
	"context"
	"fmt"

	"github.com/tidaldb/tidal/api"
)

const (
	userCount = 400
	// The first users are the authors.
	authorCount    = 48
	followsPerUser = 5
	membersPerPost = 12
)

// The bits of a grant on a post.
const (
	mayRead api.Mask = 1 << iota
	mayEdit
	mayDelete
)

const program = `% Everything in this database is synthetic.

% Two users who follow each other.
mutual(A, B) :- follows(A, B), follows(B, A).

% Whom to follow next: followed by someone you follow.
suggested(A, C) :- follows(A, B), follows(B, C), A != C,
    not follows(A, C), not blocks(A, C).

% Mentoring is kept as facts, and passes down the line.
@map mentors(A, B) = [rel:"mentors", user:A, user:B].
lineage(A, B) :- mentors(A, B).
lineage(A, C) :- lineage(A, B), mentors(B, C).
`

type user struct {
	ref   string
	topic int
}

func (w *World) define(ctx context.Context) error {
	return w.db.Declare(ctx, api.KindChange{Kind: "post", NameType: api.NameU32, Fields: map[string]api.FieldType{"author": api.TypeRef}})
}

// populate writes the users, the edges and facts between them, and the rules over those.
func (w *World) populate(ctx context.Context) error {
	profiles := make([]api.EntityFields, userCount)
	for i := range profiles {
		u := user{ref: fmt.Sprintf("user:sim-%03d", i+1), topic: i % len(topics)}
		w.users = append(w.users, u)
		profiles[i] = api.EntityFields{Entity: u.ref, Fields: api.Fields{"interest": api.Text(topics[u.topic].name), "writes": api.Bool(i < authorCount)}}
	}
	if err := w.db.MergeFields(ctx, profiles...); err != nil {
		return err
	}
	if err := w.db.SetEdges(ctx, w.acquaintances()...); err != nil {
		return err
	}
	var mentoring []api.Fact
	for i := 1; i < authorCount; i++ {
		mentoring = append(mentoring, api.Fact{"rel:mentors", w.users[w.random.IntN(i)].ref, w.users[i].ref})
	}
	if err := w.db.AddFacts(ctx, mentoring...); err != nil {
		return err
	}
	return w.db.SetRules(ctx, program)
}

// acquaintances has each user follow a few authors and block another.
func (w *World) acquaintances() (edges []api.Edge) {
	for _, u := range w.users {
		for i, author := range w.random.Perm(authorCount)[:followsPerUser+1] {
			edge := api.Edge{From: u.ref, Rel: "follows", To: w.users[author].ref}
			if i == followsPerUser {
				edge.Rel = "blocks"
			}
			if edge.From != edge.To {
				edges = append(edges, edge)
			}
		}
	}
	return edges
}

func (w *World) saveRankings(ctx context.Context) error {
	show := []string{"title", "topic", "author"}
	for _, ranking := range []api.Ranking{
		{Name: "trending", Query: api.Query{Kind: "post", By: Trending, Show: show}},
		{Name: "well-liked", Query: api.Query{Kind: "post", By: "(count(like, 24h) + 3) / (count(view, 24h) + 30)", Show: show}},
		{Name: "for-you", Query: api.Query{
			Kind:  "post",
			By:    "decay(view, 10m) * (1 + 2*linked(follows, author)) * ln(2 + affinity(like, 1d, topic))",
			Where: "not seen(like) and not linked(blocks, author) and (members_only = false or can(1))",
			Per:   &api.Per{Field: "author", Max: 2},
			Show:  show,
		}},
	} {
		if err := w.db.SaveRanking(ctx, ranking.Name, ranking.Query); err != nil {
			return err
		}
	}
	return nil
}
