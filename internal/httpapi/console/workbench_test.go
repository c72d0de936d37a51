package console_test

import (
	"go/format"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

const (
	titles = `[aria-label^="Results"] li .title`
	scores = `[aria-label^="Results"] li .score`
)

func (p *page) send(count int, event api.Event) {
	p.t.Helper()
	_, err := p.db.Send(p.t.Context(), slices.Repeat([]api.Event{event}, count)...)
	require.NoError(p.t, err)
}

// seedPosts gives a, b and c 3, 2 and 1 views; c also has likes by user:u.
func (p *page) seedPosts() {
	p.send(3, api.Event{Signal: "view", Entity: "post:a"})
	p.send(2, api.Event{Signal: "view", Entity: "post:b"})
	p.send(1, api.Event{Signal: "view", Entity: "post:c"})
	p.send(4, api.Event{Signal: "like", Entity: "post:c", Actor: "user:u"})
}

func TestARankingFollowsTypingAndEvents(t *testing.T) {
	p := newPage(t)
	p.visit("")
	p.shows("h1", "Rank something of your own")
	p.seedPosts()
	p.shows(titles, "post:a", "post:b", "post:c")

	p.fill("by", "cou")
	p.shows("[role=option] code", "count(signal, window)")
	p.keys(kb.Tab)
	p.shows("[role=option] code", "view", "like")
	p.keys("v" + kb.Enter + ")")
	p.shows(box("by"), "count(view)")
	p.shows(scores, "3", "2", "1")

	p.send(6, api.Event{Signal: "view", Entity: "post:c"})
	p.shows(titles, "post:c", "post:a", "post:b")
	p.shows(".move", "up 2", "down 1", "down 1")
	p.await(`document.querySelector("li .sparkline polyline").points.length`, 20)

	// A mistake is marked where it is, and the last good list stays.
	p.fill("by", "count(view) + cuont(like)")
	p.shows(".faulty", "cuont")
	p.mentions(".code-problem", "cuont")
	p.shows(titles, "post:c", "post:a", "post:b")
	p.fill("by", "count(view) + vi")
	p.mentions(".stale .warning", `"vi"`)
	p.shows(titles, "post:c", "post:a", "post:b")

	p.fill("by", "count(view) - 2*count(like)")
	p.shows(scores, "3", "2", "-1")
	p.shows(`[data-entity="post:c"] .features > span`, "count(view) 7", "count(like) 4")
	p.fill("where", "not seen(like)")
	p.fill("View as", "user:u")
	p.shows(titles, "post:a", "post:b")

	p.do(chromedp.Reload())
	p.shows(box("where"), "not seen(like)")
	p.shows(scores, "3", "2")
}

func TestComparingSavingAndCopying(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	p.visit("?kind=post&by=count(view)")
	p.press("Compare")
	p.fill("by, second formula", "count(like)")
	p.shows(titles, "post:a", "post:b", "post:c", "post:c", "post:a", "post:b")
	p.shows(`[aria-label="Results B"] .move`, "up 2", "down 1", "down 1")
	p.press("Keep this one")
	p.fill("where", "name() != 'b'")
	p.shows(titles, "post:c", "post:a")

	p.press("Save")
	p.fill("Name", "most/liked"+kb.Enter)
	p.shows(`.chips [aria-pressed="true"]`, "most/liked")
	saved, err := p.db.Ranking(t.Context(), "most/liked")
	require.NoError(t, err)
	assert.Equal(t, api.Query{Kind: "post", By: "count(like)", Where: "name() != 'b'"}, saved)

	p.press("Copy as code")
	assert.Equal(t, []string{p.url + "/v1/top", "-d", `{"kind":"post","by":"count(like)","where":"name() != 'b'"}`}, p.shellWords("dialog pre", "curl"))
	p.press("Go")
	code := p.textWith("dialog pre", "client.New")
	formatted, err := format.Source([]byte(code))
	require.NoError(t, err)
	assert.Equal(t, string(formatted), code)
	assert.Contains(t, code, `Where: "name() != 'b'",`)
}

func TestTheSliderGoesBackInTime(t *testing.T) {
	p := newPage(t)
	start := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	p.send(1, api.Event{Signal: "view", Entity: "post:early", Time: start})
	p.send(2, api.Event{Signal: "view", Entity: "post:late", Time: start.Add(time.Hour)})
	p.visit("")
	p.shows(titles, "post:late", "post:early")
	p.shows(`[aria-label="Moment"] [aria-pressed="true"]`, "Latest")
	p.fill("Time", kb.Home)
	p.shows(scores, "1", "0")
	p.await(`new URLSearchParams(location.hash).get("at")`, "2020-01-01T00:00:00Z")
	p.keys(kb.End)
	p.shows(titles, "post:late", "post:early")
}
