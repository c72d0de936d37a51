package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

// The titles take the topics in turn.
var (
	sampleTopics = []string{"sailing", "baking", "stars"}
	sampleTitles = []string{
		"How to read a tide table", "Why bread needs a night in the fridge", "Finding Saturn with binoculars",
		"Five knots that cover most days", "A rye starter, day by day", "What a dark sky is worth",
		"Reefing early, and other regrets", "Croissants without a marble slab", "Grinding a telescope mirror at home",
		"Anchoring in a crowded bay", "The arithmetic of hydration", "A calendar of meteor showers",
		"Crossing a shipping lane in fog", "Steam in an ordinary oven", "Sketching the Moon's craters",
		"Mending a sail by hand", "Flatbread in ten minutes", "Why the planets keep to one plane",
		"A logbook worth keeping", "What salt does to dough", "Timing an eclipse of Io",
	}
)

// samples makes up links, and the votes of readers who each like one topic. They are the same at every start.
func samples(now time.Time) (links []link, votes []api.Event) {
	const authors, readers = 5, 30
	random := rand.New(rand.NewPCG(1, 2))
	for i, title := range sampleTitles {
		topic := i % len(sampleTopics)
		sample := link{
			id: fmt.Sprint("sample-", i+1), title: title, author: fmt.Sprint("sim-", i%authors+1),
			url:    fmt.Sprintf("https://%s.example/%d", sampleTopics[topic], i+1),
			posted: now.Add(-time.Duration(180+50*i) * time.Minute),
		}
		links = append(links, sample)
		appeal := 0.4 + 0.6*random.Float64()
		for reader := range readers {
			vote := api.Event{Signal: "vote", Entity: "link:" + sample.id, Actor: fmt.Sprint("user:sim-", reader+1), Time: now}
			switch chance := random.Float64(); {
			case chance < 0.06, reader%len(sampleTopics) == topic && chance < appeal:
				vote.Value = new(1.0)
			case chance > 0.96:
				vote.Value = new(-1.0)
			default:
				continue
			}
			votes = append(votes, vote)
		}
	}
	return links, votes
}

func addSamples(ctx context.Context, db *client.Client, now time.Time) error {
	links, votes := samples(now)
	var entities []api.EntityFields
	for _, sample := range links {
		entities = append(entities, sample.entity())
	}
	if err := db.MergeFields(ctx, entities...); err != nil {
		return err
	}
	_, err := db.Send(ctx, votes...)
	return err
}
