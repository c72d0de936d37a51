package datalog_test

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

func openDatabase(t testing.TB, options tidal.Options) *tidal.DB {
	db, err := tidal.OpenMemory(options)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

// TestScripts runs the files in testdata. A command takes the indented lines below it:
//
//	edges REL, delete-edges REL     a path of entities on each line
//	facts, delete-facts             a fact on each line
//	rules                           a program
//	source                          the program to expect
//	ask GOAL                        the columns, then the rows in any order
//	rename ENTITY NAME, erase ENTITY
//
// Among them, "! TEXT" expects a refusal and "? TEXT" a warning that holds TEXT.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			db := openDatabase(t, tidal.Options{})
			for _, c := range readCommands(string(text)) {
				err := c.run(t, db)
				for _, refusal := range c.refusals {
					assert.ErrorIs(t, err, api.ErrInvalid, "%s:%d", path, c.line)
					assert.ErrorContains(t, err, refusal, "%s:%d", path, c.line)
				}
				if c.refusals == nil {
					require.NoError(t, err, "%s:%d", path, c.line)
				}
			}
		})
	}
}

type command struct {
	line                      int
	verb, rest                string
	lines, refusals, warnings []string
}

func readCommands(text string) (commands []*command) {
	var c *command
	for i, line := range strings.Split(text, "\n") {
		switch {
		case line == "" || line[0] == '#':
		case strings.HasPrefix(line, "  ! "):
			c.refusals = append(c.refusals, line[4:])
		case strings.HasPrefix(line, "  ? "):
			c.warnings = append(c.warnings, line[4:])
		case line[0] == ' ':
			c.lines = append(c.lines, line[2:])
		default:
			c = &command{line: i + 1}
			c.verb, c.rest, _ = strings.Cut(line, " ")
			commands = append(commands, c)
		}
	}
	return commands
}

func (c *command) run(t *testing.T, db *tidal.DB) error {
	var facts []api.Fact
	var edges []api.Edge
	for _, line := range c.lines {
		path := strings.Fields(line)
		facts = append(facts, path)
		for i := 1; i < len(path); i++ {
			edges = append(edges, api.Edge{From: path[i-1], Rel: c.rest, To: path[i]})
		}
	}
	switch ctx := t.Context(); c.verb {
	case "edges":
		return db.SetEdges(ctx, edges...)
	case "delete-edges":
		return db.DeleteEdges(ctx, edges...)
	case "facts":
		return db.AddFacts(ctx, facts...)
	case "delete-facts":
		return db.DeleteFacts(ctx, facts...)
	case "rules":
		return db.SetRules(ctx, strings.Join(c.lines, "\n"))
	case "source":
		source, err := db.Rules(ctx)
		assert.Equal(t, strings.Join(c.lines, "\n"), source, "line %d", c.line)
		return err
	case "rename":
		entity, name, _ := strings.Cut(c.rest, " ")
		return db.Rename(ctx, entity, name)
	case "erase":
		return db.Erase(ctx, c.rest)
	}
	require.Equal(t, "ask", c.verb, "line %d", c.line)
	return c.ask(t, db)
}

func (c *command) ask(t *testing.T, db *tidal.DB) error {
	answer, err := db.Ask(t.Context(), api.Question{Goal: c.rest})
	if err != nil {
		return err
	}
	var got []string
	for _, row := range slices.Insert(answer.Rows, 0, answer.Columns) {
		got = append(got, cmp.Or(strings.Join(row, " "), "()"))
	}
	require.NotEmpty(t, c.lines, "line %d was answered", c.line)
	assert.Equal(t, c.lines[0], got[0], "the columns on line %d", c.line)
	assert.ElementsMatch(t, c.lines[1:], got[1:], "the rows on line %d", c.line)
	if assert.Len(t, answer.Warnings, len(c.warnings), "line %d", c.line) {
		for i, text := range c.warnings {
			assert.Contains(t, answer.Warnings[i], text, "line %d", c.line)
		}
	}
	return nil
}
