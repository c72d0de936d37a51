package importer_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
)

var byUser = importer.Events{Signal: views.Signal, Entity: item, Actor: importer.Ref{Kind: "user", Column: "who"}}

// preview returns the first events of a dry run, and its notes.
func preview(t *testing.T, mapping importer.Mapping, options importer.Options, files ...string) (events []api.Event, notes []string) {
	t.Helper()
	options.DryRun, options.Note = true, func(text string) { notes = append(notes, text) }
	result, err := load(t, nil, mapping, options, files...)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal([]byte("["+strings.Join(result.Preview, ",")+"]"), &events))
	return events, notes
}

func TestNullWordsInNames(t *testing.T) {
	for _, c := range []struct {
		content string
		nulls   []string
		want    string
	}{
		{"item\twho\na\t\\N\nb\tu1\n", nil, "|user:u1"},
		{"item,who\na,NULL\nb,\"NULL\"\nc,Null\n", nil, "|user:NULL|user:Null"},
		{"| item | who |\n| a | NULL |\n| b | ann |\n", nil, "|user:ann"},
		{"item who\na NA\nb 9007199254740993\nc \"7\"\n", nil, "|user:9007199254740993|user:7"},
		{"item,who\na,NA\nb,7\nc,null\nd,ann\n", nil, "user:NA|user:7|user:null|user:ann"},
		{"item,who\na,NA\n", nil, "user:NA"},
		{`{"item":"a","who":"NULL"}`, nil, "user:NULL"},
		{"item,who\na,-\nb,NULL\nc,\"-\"\n", []string{"-"}, "|user:NULL|user:-"},
		{"item,who\na,\\N\n", []string{""}, `user:\N`},
	} {
		events, _ := preview(t, byUser, importer.Options{Nulls: c.nulls}, c.content)
		var actors []string
		for _, event := range events {
			actors = append(actors, event.Actor)
		}
		assert.Equal(t, c.want, strings.Join(actors, "|"), c.content)
	}
	events, _ := preview(t, importer.Events{}, importer.Options{}, "signal,entity,id\nNULL,sku:a,\\N\n")
	assert.Equal(t, []api.Event{{Signal: "NULL", Entity: "sku:a", ID: `\N`}}, events)

	_, err := load(t, nil, views, importer.Options{DryRun: true}, "item,n\nNULL,1\n")
	assert.ErrorContains(t, err, `line 2, column "item": the cell is NULL, which stands for an empty one (see --null)`)
}

func TestNullWordsInFields(t *testing.T) {
	db, entities := newDatabase(t), importer.Entities{Entity: item}
	mustLoad(t, db, entities,
		"item,price,land,at,note\na,NA,NA,N/A,\\N\n", // with nothing to go by in its own file
		"item,price,land,at,note\nb,1.5,ZA,2024-03-14,NULL\nc,NaN,null,null,x\n")
	mustLoad(t, db, entities, "item,price\nd,NA\n")
	for ref, want := range map[string]string{"sku:a": `map[land:"NA"]`, "sku:b": `map[at:"2024-03-14T00:00:00Z" land:"ZA" price:1.5]`,
		"sku:c": `map[land:"null" note:"x"]`, "sku:d": "map[]"} {
		assert.Equal(t, want, fieldsOf(t, db, ref))
	}
}

func TestGuessesAreSaidInOneLine(t *testing.T) {
	mapping := byUser
	mapping.Time = "at"
	content := "item;who;at\na;\\N;1700000000000\nb;NULL;1700000000001\n"
	_, notes := preview(t, mapping, importer.Options{}, "\n"+content)
	assert.Equal(t, []string{`a.csv: detected semicolons between cells; the header on line 2; \N and NULL as empty (--null); Unix milliseconds in "at"`}, notes)

	_, notes = preview(t, mapping, importer.Options{}, content, content, content, content, content)
	assert.Equal(t, []string{"… and 2 more notes like these"}, notes[3:])
}
