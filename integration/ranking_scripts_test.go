package integration_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// TestRankingScripts runs the files in testdata/rankings. Each starts on an
// empty database at 2024-01-10T12:00:00Z. A line is a command:
//
//	event SIGNAL ENTITY [actor=REF] [value=N] [ago=DURATION] [id=ID] [times=N] [LABEL=TEXT]...
//	retract SIGNAL ENTITY [actor=REF] [id=ID]
//	fields ENTITY JSON
//	declare KIND FIELD=TYPE...
//	edge FROM REL TO [WEIGHT]
//	grant SEEKER SCOPE MASK
//	rules PROGRAM
//	rename ENTITY NAME | erase ENTITY | drop SIGNAL AGO | wait DURATION | checkpoint
//	top KIND EXPRESSION | save NAME KIND EXPRESSION | saved NAME
//
// Indented lines below it give a query's other keys (where, for, at, among, per,
// limit, offset, strict) and what to expect: "> ENTITY SCORE" for each item in
// order, "warns TEXT", or "fails TEXT".
func TestRankingScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/rankings/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			s := &rankingScript{t: t, clockedDB: openClockedDB(t)}
			for _, c := range readScriptCommands(string(text)) {
				s.place = path + ":" + strconv.Itoa(c.line)
				s.run(c)
			}
		})
	}
}

// clockedDB is a database in memory whose clock moves only when told to.
type clockedDB struct {
	*tidal.DB
	elapsed atomic.Int64
}

func openClockedDB(t *testing.T) *clockedDB {
	db := &clockedDB{}
	var err error
	db.DB, err = tidal.OpenMemory(tidal.Options{Now: db.now})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func (db *clockedDB) now() time.Time {
	return time.Date(2024, 1, 10, 12, 0, 0, 0, time.UTC).Add(time.Duration(db.elapsed.Load()))
}

func (db *clockedDB) wait(d time.Duration) { db.elapsed.Add(int64(d)) }

type scriptCommand struct {
	line       int
	verb, rest string
	// details holds the rest of each indented line, by its first word.
	details map[string][]string
}

func readScriptCommands(text string) (commands []scriptCommand) {
	for i, line := range strings.Split(text, "\n") {
		verb, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch {
		case verb == "" || verb == "#":
		case line[0] == ' ':
			details := commands[len(commands)-1].details
			details[verb] = append(details[verb], rest)
		default:
			commands = append(commands, scriptCommand{i + 1, verb, rest, map[string][]string{}})
		}
	}
	return commands
}

func (c scriptCommand) detail(name string) string { return strings.Join(c.details[name], " ") }

// after returns the command's text without its first words.
func (c scriptCommand) after(words int) string { return strings.SplitN(c.rest, " ", words+1)[words] }

func (c scriptCommand) settings() map[string]string {
	settings := map[string]string{}
	for word := range strings.FieldsSeq(c.rest) {
		if name, value, ok := strings.Cut(word, "="); ok {
			settings[name] = value
		}
	}
	return settings
}

type rankingScript struct {
	*clockedDB
	t     *testing.T
	place string
}

func (s *rankingScript) number(text string, fallback float64) float64 {
	if text == "" {
		return fallback
	}
	number, err := strconv.ParseFloat(text, 64)
	require.NoError(s.t, err, s.place)
	return number
}

func (s *rankingScript) duration(text string) time.Duration {
	if days, ok := strings.CutSuffix(text, "d"); ok || text == "" {
		return time.Duration(s.number(days, 0)) * 24 * time.Hour
	}
	d, err := time.ParseDuration(text)
	require.NoError(s.t, err, s.place)
	return d
}

func (s *rankingScript) run(c scriptCommand) {
	var answer api.Answer
	var err error
	switch words := strings.Fields(c.rest); c.verb {
	case "top":
		answer, err = s.Top(s.t.Context(), s.query(c, words[0], c.after(1)))
	case "saved":
		q := s.query(c, "", "")
		answer, err = s.RankingTop(s.t.Context(), api.RankingQuery{Name: words[0], For: q.For, At: q.At, Limit: q.Limit, Offset: &q.Offset})
	default:
		err = s.write(c, append(words, ""))
	}
	for _, text := range c.details["fails"] {
		assert.ErrorContains(s.t, err, text, s.place)
	}
	if c.details["fails"] == nil && assert.NoError(s.t, err, s.place) {
		s.compare(c, answer)
	}
}

func (s *rankingScript) write(c scriptCommand, words []string) error {
	ctx, set := s.t.Context(), c.settings()
	switch c.verb {
	case "event":
		e := api.Event{
			Signal: words[0], Entity: words[1], Actor: set["actor"], ID: set["id"],
			Value: new(s.number(set["value"], 1)), Time: s.now().Add(-s.duration(set["ago"])),
		}
		for name, text := range set {
			if !slices.Contains([]string{"actor", "value", "ago", "id", "times"}, name) {
				e.Labels, _ = e.Labels.With(name, text)
			}
		}
		_, err := s.Send(ctx, slices.Repeat([]api.Event{e}, int(s.number(set["times"], 1)))...)
		return err
	case "retract":
		_, err := s.Retract(ctx, api.Retraction{Signal: words[0], Entity: words[1], Actor: set["actor"], ID: set["id"], All: len(set) == 0})
		return err
	case "drop":
		return s.DropSignal(ctx, words[0], s.now().Add(-s.duration(words[1])))
	case "fields":
		var fields api.Fields
		require.NoError(s.t, json.Unmarshal([]byte(c.after(1)), &fields), s.place)
		return s.MergeFields(ctx, api.EntityFields{Entity: words[0], Fields: fields})
	case "declare":
		change := api.KindChange{Kind: words[0], Fields: map[string]api.FieldType{}}
		for name, fieldType := range set {
			change.Fields[name] = api.FieldType(fieldType)
		}
		return s.Declare(ctx, change)
	case "edge":
		return s.SetEdges(ctx, api.Edge{From: words[0], Rel: words[1], To: words[2], Weight: new(s.number(words[3], 1))})
	case "grant":
		return s.SetGrants(ctx, api.Grant{Seeker: words[0], Scope: words[1], Role: "reader", Mask: new(api.Mask(s.number(words[2], 0)))})
	case "rules":
		return s.SetRules(ctx, c.rest)
	case "rename":
		return s.Rename(ctx, words[0], words[1])
	case "erase":
		return s.Erase(ctx, words[0])
	case "save":
		return s.SaveRanking(ctx, words[0], s.query(c, words[1], c.after(2)))
	case "checkpoint":
		return s.Checkpoint(ctx)
	}
	require.Equal(s.t, "wait", c.verb, s.place)
	s.wait(s.duration(words[0]))
	return nil
}

func (s *rankingScript) query(c scriptCommand, kind, by string) api.Query {
	at, err := api.ParseMoment(c.detail("at"))
	require.NoError(s.t, err, s.place)
	q := api.Query{
		Kind: kind, By: by, At: at, Where: c.detail("where"), For: c.detail("for"), Strict: c.details["strict"] != nil,
		Limit: int(s.number(c.detail("limit"), 0)), Offset: int(s.number(c.detail("offset"), 0)),
	}
	if c.details["among"] != nil {
		q.Among = strings.Fields(c.detail("among"))
	}
	if field, most, ok := strings.Cut(c.detail("per"), "="); ok {
		q.Per = &api.Per{Field: field, Max: int(s.number(most, 0))}
	}
	return q
}

func (s *rankingScript) compare(c scriptCommand, answer api.Answer) {
	if assert.Len(s.t, answer.Items, len(c.details[">"]), s.place) {
		for i, line := range c.details[">"] {
			entity, text, _ := strings.Cut(line, " ")
			score := s.number(text, 0)
			assert.Equal(s.t, entity, answer.Items[i].Entity, s.place)
			assert.InDelta(s.t, score, answer.Items[i].Score, 1e-9*math.Abs(score), "%s: %s", s.place, entity)
		}
	}
	for _, text := range c.details["warns"] {
		assert.Contains(s.t, strings.Join(answer.Warnings, "\n"), text, s.place)
	}
}
