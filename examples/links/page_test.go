package main

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

const pageSize = 8

// visit is one reader's visit to the site, beside a model of what they should see.
type visit struct {
	tab
	*model
	site string
}

// Each step starts where the one before has left off.
func testThePage(t *testing.T, site string) {
	v := visit{openTab(t), newModel(), site}
	v.readAsGuest()
	v.signInAndVote()
	v.openRelated()
	v.pageWhileOthersAct()
	v.pageAfterChangingTheirMind()
	v.share()
}

func rowOf(l link) string { return fmt.Sprintf("#links > li:has(.title[href=%q]) ", l.url) }

func (v visit) showsLinks(selector string, links []link) {
	v.t.Helper()
	var titles []string
	for _, l := range links {
		titles = append(titles, l.title)
	}
	v.shows(selector, titles...)
}

// showsVote waits for a link's points, the reader's own vote on it, and the authors' points.
func (v visit) showsVote(l link, value float64) {
	v.t.Helper()
	v.vote(l.id, "ann", value)
	v.await(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.ariaPressed === 'true')", rowOf(l)+"button"), []bool{value > 0, value < 0})
	v.shows(rowOf(l)+".points", fmt.Sprint(v.points(l.id)))
	v.shows("#authors li", v.authors()[:5]...)
}

func (v visit) readAsGuest() {
	v.do(chromedp.Navigate(v.site))
	v.showsLinks(".title", v.hot()[:pageSize])
	v.click(rowOf(v.links[0]) + ".up")
	v.shows("#notice", "Sign in to vote. Any name will do.")
	v.showsVote(v.links[0], 0)
	v.fits("guest")
	v.click(`[href="#feed"]`)
	v.shows("#end", "Sign in and vote on a few links, and this page learns what you like.")
	v.click(`[href="#hot"]`)
	v.showsLinks(".title", v.hot()[:pageSize])
}

func (v visit) signInAndVote() {
	v.fill("#sign-in input", "Ann")
	v.click("#sign-in button")
	v.shows("#viewer", "ann")
	first := v.links[0]
	v.showsVote(first, 0)
	for _, step := range []struct {
		button string
		vote   float64
	}{{".up", 1}, {".down", -1}, {".down", 0}, {".up", 1}} {
		v.click(rowOf(first) + step.button)
		v.showsVote(first, step.vote)
		v.do(chromedp.Reload())
		v.showsVote(first, step.vote)
	}
	// Four clicks before the first is answered.
	v.await(fmt.Sprintf("['.up', '.up', '.down', '.up'].map(button => document.querySelector(%q + button).click()).length", rowOf(v.links[3])), 4)
	v.await("(import('/dom.js').then(dom => dom.act(async () => { window.idle = true })), window.idle ?? false)", true)
	v.showsVote(v.links[3], 1)
	v.do(chromedp.Reload())
	v.showsLinks(".title", v.hot()[:pageSize])
	v.showsVote(v.links[3], 1)
}

func (v visit) openRelated() {
	first := v.links[0]
	v.click(rowOf(first) + "summary")
	v.showsLinks(rowOf(first)+".related a", v.related(first.id)[:3])
	v.fits("hot")
}

func (v visit) pageWhileOthersAct() {
	feed := v.feed("ann")
	v.click(`[href="#feed"]`)
	v.showsLinks(".title", feed[:pageSize])
	v.fits("feed")

	// Someone with Ann's taste lifts the last links, the first one's author adds another, and Ann votes as she reads.
	twin := newVisitor(v.t, v.site, "twin").tidal()
	for _, l := range append([]link{v.links[0], v.links[3]}, feed[len(feed)-2:]...) {
		_, err := twin.Send(v.t.Context(), api.Event{Signal: "vote", Entity: "link:" + l.id, Replace: true})
		require.NoError(v.t, err)
		v.vote(l.id, "twin", 1)
	}
	late := link{id: "late", title: "Just in", url: "https://late.example/", author: feed[0].author, posted: time.Now()}
	require.Equal(v.t, http.StatusCreated, newVisitor(v.t, v.site, late.author).post("/links", url.Values{"title": {late.title}, "url": {late.url}}))
	v.links = append(v.links, late)
	v.click(rowOf(feed[0]) + ".up")
	v.showsVote(feed[0], 1)
	require.Less(v.t, slices.Index(v.feed("ann"), feed[len(feed)-1]), 2*pageSize, "a new feed would have the last link on an earlier page")

	v.click("#more")
	v.showsLinks(".title", feed[:2*pageSize])
	v.click("#more")
	v.showsLinks(".title", feed)
	v.shows("#more")
	v.click(`[href="#feed"]`)
	v.showsLinks(".title", v.feed("ann")[:pageSize])
}

// Taking back the votes that a feed came from lowers its first page's scores, also in the past.
func (v visit) pageAfterChangingTheirMind() {
	first := v.feed("ann")[:pageSize]
	_, err := newVisitor(v.t, v.site, "ann").tidal().Retract(v.t.Context(), api.Retraction{Signal: "vote", All: true})
	require.NoError(v.t, err)
	for _, id := range v.upvoted("ann") {
		v.vote(id, "ann", 0)
	}
	v.await(`(document.querySelector("#more").click(), document.querySelector("#more").hidden)`, true)
	for _, l := range first {
		v.shows(rowOf(l)+".title", l.title)
	}
}

func (v visit) share() {
	own := link{
		id: "own", author: "ann", posted: time.Now(),
		title: `<img src=x onerror="alert(1)"> &amp; ` + strings.Repeat("W", 60), url: `https://a.example/?q="><b>`,
	}
	v.click("#share summary")
	v.fill("#add [name=title]", own.title)
	v.fill("#add [name=url]", "javascript:alert(1)")
	v.click("#add button")
	v.shows("#notice", "the address must start with http:// or https:// and a host\n")
	v.fits("refused")
	v.fill("#add [name=url]", own.url)
	v.click("#add button")
	v.shows(rowOf(own)+".title", own.title)
	v.shows(rowOf(own)+".byline", "a.example · ann · just now")
	v.links = append(v.links, own)
	v.click(rowOf(own) + ".up")
	v.showsVote(own, 1)
	v.click(rowOf(own) + "summary")
	v.shows(rowOf(own)+".related li", "Nothing shares a voter with this link yet.")
	v.fits("shared")

	v.click("#sign-out button")
	v.shows("header button", "Sign in")
	v.shows(rowOf(own)+`[aria-pressed="false"]`, "", "")
}
