package console_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// takeSecret reads the token that a dialog shows, closes that, and returns what the database knows about the token.
func (p *page) takeSecret() (string, api.Token) {
	p.t.Helper()
	secret := p.textWith("dialog pre", "")
	p.keys(kb.Escape)
	p.shows("dialog")
	token, err := p.db.Authenticate(p.t.Context(), secret)
	require.NoError(p.t, err)
	return secret, token
}

func TestMakingAndRevokingTokens(t *testing.T) {
	p, ctx := newPage(t), t.Context()
	p.seedPosts()
	require.NoError(t, p.db.SaveRanking(ctx, "hot", api.Query{Kind: "post", By: "$k * count(view)", Params: api.Params{"k": api.Number(1)}}))
	p.do(chromedp.EmulateViewport(360, 740))
	p.visit("tokens")
	p.fill("Name", "me"+kb.Enter)
	_, first := p.takeSecret()
	assert.Equal(t, api.ScopeAdmin, first.Scope)

	p.paste("Name", markup)
	p.press("like")
	p.fill("Signals: another", "a, b"+kb.Enter)
	for _, name := range []string{"post", "like", "hot", "k"} { // the last like is among those that a viewer may change
		p.press(name)
	}
	p.fill("Least value", "minus one"+kb.Enter)
	p.mentions("[role=alert]", "not a number")
	p.fill("Least value", "-1"+kb.Enter)
	secret, public := p.takeSecret()
	assert.Equal(t, &api.Allow{
		Signals: []string{"like", "a, b"}, Kinds: []string{"post"}, Values: []float64{-1, 1}, Changeable: []string{"like"},
		Rankings: []string{"hot"}, Params: []string{"k"}, ActorKind: "user", Rate: 50,
	}, public.Allow)
	p.mentions(".allowed", "rankings hot")
	p.fitsAndStaysText()

	p.press("For a viewer, from " + markup)
	p.fill("Viewer", "user:u")
	p.press("Create the viewer's token")
	_, viewer := p.takeSecret()
	assert.Equal(t, "user:u", viewer.Viewer)

	p.press("Revoke me")
	p.mentions("dialog", "last admin token")
	p.press("Cancel")
	p.press("Revoke " + markup)
	p.press("Revoke for good")
	p.shows("td bdi", "me")
	_, err := p.db.Authenticate(ctx, secret)
	assert.ErrorIs(t, err, api.ErrUnauthorized)
}

func TestMerging(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	require.NoError(t, p.db.MergeFields(t.Context(),
		api.EntityFields{Entity: "post:a", Fields: api.Fields{"title": api.Text("Kept")}},
		api.EntityFields{Entity: "post:b", Fields: api.Fields{"title": api.Text("Lost"), "year": api.Int(2024)}}))
	p.visit("entity?ref=post:b")
	p.press("Merge")
	p.fill("This one stays", "user:u")
	p.shows(".merging p", "Both must be of one kind.")
	p.fill("This one stays", "post:a")
	p.shows("del", "Lost")
	p.press("Merge them")
	p.press("Merge for good")
	p.shows("h1", "post:a")
	p.mentions(".page-title", "also called post:b")
	p.mentions(".signal .details", "5 events")
	p.shows(".fields dd", "Kept", "2024")
}

func TestADownloadedBackupRestores(t *testing.T) {
	p, downloads, restored := newPage(t), t.TempDir(), filepath.Join(t.TempDir(), "restored")
	p.seedPosts()
	p.visit("backup")
	_, err := chromedp.CallBrowser(p.ctx, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: downloads})
	require.NoError(t, err)
	p.press("Verify the database")
	p.mentions(`[aria-label="Verify"] [role=status]`, "No problems")
	p.press("Download a backup")
	p.mentions(`[aria-label="Take a backup"] [role=status]`, "Downloaded")
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		names, _ := filepath.Glob(filepath.Join(downloads, "tidal-*.backup"))
		require.Len(c, names, 1)
		content, err := os.ReadFile(names[0])
		require.NoError(c, err)
		require.NoError(c, tidal.Restore(t.Context(), restored, bytes.NewReader(content)))
	}, patience, 25*time.Millisecond)

	db, err := tidal.Open(restored, tidal.Options{})
	require.NoError(t, err)
	stats, err := db.Stats(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 10, stats.Events)
	assert.NoError(t, db.Close())
}
