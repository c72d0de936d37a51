package crash

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// secret repeats itself, so that a search of a compressed table's own bytes would miss it.
func secret(what string) string { return what + strings.Repeat("-hush", 12) }

// tableText decodes every key and value in a table, also those that later ones hide.
func tableText(t *testing.T, content []byte) (text []byte) {
	comparer := *pebble.DefaultComparer
	comparer.Name = "tidal.EntityPrefix.v1"
	reader, err := sstable.NewMemReader(content, sstable.ReaderOptions{Comparer: &comparer})
	require.NoError(t, err)
	cursor, err := reader.NewIter(sstable.NoTransforms, nil, nil, sstable.AssertNoBlobHandles)
	require.NoError(t, err)
	for entry := cursor.First(); entry != nil; entry = cursor.Next() {
		value, _, err := entry.Value(nil)
		require.NoError(t, err)
		text = append(append(text, entry.K.UserKey...), value...)
	}
	require.NoError(t, errors.Join(cursor.Close(), reader.Close()))
	return text
}

// holders returns the sorts of file that hold a text.
func holders(t *testing.T, all files, text string) (sorts []string) {
	for _, name := range all.names() {
		if bytes.Contains(all[name], []byte(text)) || filepath.Ext(name) == ".sst" && bytes.Contains(tableText(t, all[name]), []byte(text)) {
			sorts = append(sorts, sortOf(name))
		}
	}
	return sorts
}

var (
	erased  = "user:" + secret("erased name")
	renamed = "user:" + secret("old name")
	doomed  = []string{
		"erased name", "old name", "erased field", "overwritten field", "removed field", "dropped field",
		"id on the erased", "id by the erased", "retracted id", "dropped id", "deleted ranking", "replaced rules",
		"replaced id", "replaced label", "label by the erased",
	}
	spared = []string{"kept name", "kept field", "kept id"}
)

func confide(t *testing.T, db *tidal.DB) {
	ctx, kept := t.Context(), "post:"+secret("kept name")
	text := func(what string) api.Value { return api.Text(secret(what)) }
	labelled := func(what string) api.Labels {
		labels, err := api.NewLabels(map[string]string{"note": secret(what)})
		require.NoError(t, err)
		return labels
	}
	_, err := db.Send(ctx,
		api.Event{Signal: "like", Entity: erased, ID: secret("id on the erased")},
		api.Event{Signal: "like", Entity: kept, Actor: erased, ID: secret("id by the erased")},
		api.Event{Signal: "like", Entity: kept, Actor: renamed, ID: secret("retracted id")},
		api.Event{Signal: "like", Entity: kept, Actor: renamed, ID: secret("kept id")},
		api.Event{Signal: "vote", Entity: kept, Actor: renamed, ID: secret("replaced id"), Labels: labelled("replaced label")},
		api.Event{Signal: "like", Entity: kept, Actor: erased, Labels: labelled("label by the erased")},
		api.Event{Signal: "peek", Entity: kept, Actor: renamed, ID: secret("dropped id")})
	require.NoError(t, errors.Join(err,
		db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}),
		db.MergeFields(ctx,
			api.EntityFields{Entity: erased, Fields: api.Fields{"mail": text("erased field")}},
			api.EntityFields{Entity: kept, Fields: api.Fields{
				"author": api.Text(erased), "title": text("kept field"),
				"draft": text("overwritten field"), "note": text("removed field"), "legacy": text("dropped field"),
			}}),
		db.SetEdges(ctx, api.Edge{From: erased, Rel: "follows", To: renamed}),
		db.SetGrants(ctx, api.Grant{Seeker: erased, Scope: kept, Role: "owner"}),
		db.AddFacts(ctx, api.Fact{erased, kept}),
		db.SaveRanking(ctx, "theirs", api.Query{Kind: "post", By: "count(like)", Where: fmt.Sprintf("author in [%q, %q]", erased, renamed)}),
		db.SaveRanking(ctx, "them", api.Query{Kind: "user", By: "uniq(like)", Among: []string{erased, renamed}}),
		db.SaveRanking(ctx, "brief", api.Query{Kind: "post", By: "1", Where: fmt.Sprintf("title = %q", secret("deleted ranking"))}),
		db.SetRules(ctx, "% "+secret("replaced rules")),
	))
}

func forget(t *testing.T, db *tidal.DB) {
	ctx, kept := t.Context(), "post:"+secret("kept name")
	rules := fmt.Sprintf("@map wrote(P) = [user:%q, post:P].\nidol(X) :- follows(%q, X).\nfan(X) :- follows(X, %q).", secret("erased name"), erased, renamed)
	_, err := db.Retract(ctx, api.Retraction{Signal: "like", Entity: kept, ID: secret("retracted id")})
	_, voteErr := db.Send(ctx, api.Event{Signal: "vote", Entity: kept, Actor: renamed, Replace: true})
	require.NoError(t, errors.Join(err, voteErr,
		db.SetRules(ctx, rules),
		db.Erase(ctx, erased),
		db.Rename(ctx, renamed, "new"),
		db.DropSignal(ctx, "peek", time.Time{}),
		db.MergeFields(ctx, api.EntityFields{Entity: kept, Fields: api.Fields{"draft": api.Text("final"), "note": {}}}),
		db.Declare(ctx, api.KindChange{Kind: "post", Drop: []string{"legacy"}}),
		db.DeleteRanking(ctx, "brief"),
	))
}

func TestPurgeLeavesNoTraceInAnyFile(t *testing.T) {
	// Each of these leaves the secrets in another sort of file.
	settlings := map[string]func(*history) error{
		"wal/":        func(*history) error { return nil },
		"state/#.log": (*history).checkpoint,
		"state/#.sst": (*history).purge,
		"state.replaced/#.sst": func(h *history) error { // as when a rebuild is interrupted
			if err := errors.Join(h.purge(), h.close()); err != nil {
				return err
			}
			all := readFiles(h.t, h.disk.dir)
			for name, content := range all.under("state/") {
				all["state.replaced/"+filepath.Base(name)] = content
			}
			h.disk = newDisk(h.t, h.disk.dir, imageOf(all))
			return nil
		},
	}
	for _, sort := range slices.Sorted(maps.Keys(settlings)) {
		t.Run(sort, func(t *testing.T) {
			h := startHistory(t, 1, tidal.Options{}, 0)
			confide(t, h.db)
			require.NoError(t, settlings[sort](h))
			before := h.disk.snapshot()
			for _, what := range doomed {
				require.Contains(t, holders(t, before.visible(), secret(what)), sort, "the search cannot find the %s", what)
			}
			if h.db == nil {
				require.NoError(t, h.open())
			}
			forget(t, h.db)
			require.NoError(t, h.purge())

			running := h.disk.snapshot()
			durable := running.blackout()
			requireSound(t, h.db)
			require.NoError(t, h.close())
			for _, left := range []files{running.visible().withDirectory("state.", nil), durable.visible().withDirectory("state.", nil), readFiles(t, h.disk.dir)} {
				for _, what := range doomed {
					require.Empty(t, holders(t, left, secret(what)), what)
				}
				for _, what := range spared {
					require.NotEmpty(t, holders(t, left, secret(what)), what)
				}
			}
		})
	}
}
