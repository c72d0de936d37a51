package exporter

import (
	"context"
	"encoding/json"
	"io"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
	"github.com/tidaldb/tidal/internal/service"
)

// Events is the Export of all events. A table has a column of labels only if an event has some.
func Events(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	const labelsAt = 6
	d := dataset[api.Event]{
		items: db.AllEvents(ctx),
		columns: []column{{"signal", textColumn}, {"entity", textColumn}, {"actor", textColumn},
			{"value", numberColumn}, {"time", timeColumn}, {"id", textColumn}},
		cells: func(e api.Event, row []cell) error {
			row[0].text, row[1].text, row[2].text = e.Signal, e.Entity, e.Actor
			row[3].number, row[4].time, row[5].text = orOne(e.Value), e.Time, e.ID
			if e.Labels != "" && len(row) <= labelsAt {
				return changedMeanwhile("the first event with labels")
			} else if e.Labels != "" {
				row[labelsAt].text = e.Labels.String()
			}
			return nil
		},
	}
	if format != NDJSON {
		for event, err := range db.AllEvents(ctx) {
			if err != nil {
				return 0, err
			} else if event.Labels != "" {
				d.columns = append(d.columns, column{"labels", jsonColumn})
				break
			}
		}
	}
	return d.export(format, w)
}

// Edges is the Export of all edges.
func Edges(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	return dataset[api.Edge]{
		items:   db.AllEdges(ctx),
		columns: []column{{"from", textColumn}, {"rel", textColumn}, {"to", textColumn}, {"weight", numberColumn}},
		cells: func(e api.Edge, row []cell) error {
			row[0].text, row[1].text, row[2].text, row[3].number = e.From, e.Rel, e.To, orOne(e.Weight)
			return nil
		},
	}.export(format, w)
}

// orOne spells the default out, so that a column can be summed.
func orOne(number *float64) *float64 {
	if number == nil {
		return new(1.0)
	}
	return number
}

// Grants is the Export of all grants.
func Grants(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	return dataset[api.Grant]{
		items:   db.AllGrants(ctx),
		columns: []column{{"seeker", textColumn}, {"scope", textColumn}, {"role", textColumn}, {"cap_mask", maskColumn}},
		cells: func(g api.Grant, row []cell) error {
			row[0].text, row[1].text, row[2].text, row[3].mask = g.Seeker, g.Scope, g.Role, g.Mask
			return nil
		},
	}.export(format, w)
}

// Facts is the Export of all facts. A table has a column for each place of the longest.
func Facts(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	places := 2
	if format != NDJSON {
		for fact, err := range db.AllFacts(ctx) {
			if err != nil {
				return 0, err
			}
			places = max(places, len(fact))
		}
	}
	d := dataset[api.Fact]{
		items:  db.AllFacts(ctx),
		object: func(fact api.Fact) any { return map[string][]api.Fact{"facts": {fact}} },
		cells: func(fact api.Fact, row []cell) error {
			if len(fact) > len(row) {
				return changedMeanwhile("a longer fact")
			}
			for place, entity := range fact {
				row[place].text = entity
			}
			return nil
		},
	}
	for place := range places {
		d.columns = append(d.columns, column{csvform.PartColumn(place), textColumn})
	}
	return d.export(format, w)
}

func compactJSON(value any) (string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return strings.TrimSuffix(text.String(), "\n"), err
}
