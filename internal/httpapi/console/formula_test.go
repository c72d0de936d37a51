package console_test

import (
	"fmt"
	"go/format"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

const suggestions = "[role=option] code"

// seedForum has Ann vote on Bo's post and on Cy's, and Bo on his own. The posts are viewed from two countries.
func (p *page) seedForum() {
	ctx := p.t.Context()
	require.NoError(p.t, p.db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}))
	require.NoError(p.t, p.db.MergeFields(ctx,
		api.EntityFields{Entity: "post:a", Fields: api.Fields{"author": api.Text("user:bo"), "topic": api.Text("go")}},
		api.EntityFields{Entity: "post:b", Fields: api.Fields{"author": api.Text("user:cy"), "topic": api.Text("db")}},
		api.EntityFields{Entity: "post:c", Fields: api.Fields{"author": api.Text("user:cy"), "topic": api.Text("go")}},
		api.EntityFields{Entity: "user:bo", Fields: api.Fields{"bot": api.Bool(false)}}))
	at := time.Date(2024, 3, 14, 9, 0, 0, 0, time.UTC)
	vote := func(actor, post string, value float64, country string) {
		labels, err := api.NewLabels(map[string]string{"country": country})
		require.NoError(p.t, err)
		p.send(1, api.Event{Signal: "up vote", Entity: post, Actor: actor, Value: &value, Labels: labels, Time: at})
	}
	vote("user:ann", "post:a", 2, "DE")
	vote("user:ann", "post:b", 4, "DE")
	vote("user:bo", "post:a", 3, "FR")
	p.send(1, api.Event{Signal: "share", Entity: "post:b", Time: at})
}

func TestScoresHaveTheDigitsThatTellThemApart(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	p.visit("?kind=post&by=1")
	for by, want := range map[string][]string{
		"14758 + count(view) / 1000":      {"14,758.003", "14,758.002", "14,758.001"},
		"1e-8 + count(view) * 1e-12":      {"1.0003e-8", "1.0002e-8", "1.0001e-8"},
		"count(view) / 7":                 {"0.4286", "0.2857", "0.1429"},
		"1000^(count(view) - 2) / 1000":   {"1.000", "0.001", "1.00e-6"},
		"count(view) * 0.1 / count(view)": {"0.1", "0.1", "0.1"}, // 3 × 0.1 / 3 is not quite 0.1
		"2e12 - count(view)":              {"1,999,999,999,999", "1,999,999,999,998", "1,999,999,999,997"},
	} {
		p.paste("by", by)
		p.shows(scores, want...)
	}
}

func TestTermsShowTheirShares(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	const shares = `[data-entity="post:c"] .shares > :not([hidden])`
	p.visit("?kind=post&by=" + url.QueryEscape("2*count(view) - count(like)/2 + (4e+0 - 0) - -(count(view) > 1)"))
	p.shows(".legend code", "2*count(view)", "- count(like)/2", "(4e+0 - 0)", "- -(count(view) > 1)")
	p.shows(shares, "25%", "−25%", "50%")
	p.paste("by", "(last(view) + count(like))")
	p.shows(shares, ">99%", "<1%")
	p.paste("by", "count(view) + size")
	p.shows(".warning", `Nothing matches. by: the field "size" was never written`)
	p.paste("by", "count(view) + 1 > 2")
	p.shows(scores, "1", "1", "0")
	p.shows(".legend, .shares")
}

func TestParametersAreInputs(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	p.visit("?kind=post&by=$k*count(view)&where=" + url.QueryEscape("name() in $names or name() = $one"))
	p.fill("$k", "1.5"+kb.ArrowUp)
	p.fill("$names", `["a"]`)
	p.fill("$one", "c")
	p.shows(scores, "4.8", "1.6")
	p.fill("$one", `"7"`)
	p.shows(scores, "4.8")
	p.do(chromedp.Reload())
	p.shows(".parameters input", "1.6", `["a"]`, `"7"`)

	p.press("Copy as code")
	p.press("Go")
	code := p.textWith("dialog pre", `api.Params{"k": api.Number(1.6), "names": api.List(api.Text("a")), "one": api.Text("7")}`)
	formatted, err := format.Source([]byte(code))
	require.NoError(t, err)
	assert.Equal(t, string(formatted), code)
	p.keys(kb.Escape)
	p.press("Save")
	p.fill("Name", "some"+kb.Enter)
	p.shows(`.chips [aria-pressed="true"]`, "some")
	saved, err := p.db.Ranking(t.Context(), "some")
	require.NoError(t, err)
	assert.Equal(t, api.Params{"k": api.Number(1.6), "names": api.List(api.Text("a")), "one": api.Text("7")}, saved.Params)
}

func TestTheWholeLanguageIsCompleted(t *testing.T) {
	p := newPage(t)
	p.seedForum()
	p.visit("?kind=post&by=1&at=latest&param.weight=2")
	for typed, want := range map[string][]string{
		"hi":                          {"highest(signal, window)"},
		"lo":                          {"lowest(signal, window)", "log10(x)", "log2(x)"},
		"las":                         {"last(signal, window)", "last_value(signal, window)"},
		"r":                           {"related(signal, window)", "random(seed)"},
		"to":                          {"together(signal, window)", "topic"},
		"k":                           {"kindred(signal, window)"},
		"2 * $":                       {"$weight"},
		"sum(share v":                 {"via path"},
		"sum(share via ":              {"actor", "post.author"},
		"sum(share via post.":         {"author"},
		"sum(share, w":                {"week()", "week(-1)"},
		"sum(share, s":                {`since("2024-01-31")`},
		"sum(share, 1h o":             {"offset duration"},
		"sum(share, 1h offset 7":      {"7d"},
		"sum(share{cou":               {"country"},
		"sum(share{actor = v":         {"value", "viewer()"},
		"sum(share{entity.":           {"author", "topic"},
		"sum(`up vote`{actor.":        {"bot"},
		"sum(`up vote`{country != ":   {`"DE"`, `"FR"`, "$weight"},
		"sum(share{linked(follows, a": {"actor"},
		"sum(share{value > 1}, y":     {"year()", "year(-1)"},
		"author.b":                    {"bot"},
		"author.su":                   {"sum(signal, window)"},
	} {
		p.paste("by", typed)
		p.shows(suggestions, want...)
	}
	p.fill("by", "su"+kb.Tab+"u"+kb.Tab+"{cou"+kb.Tab+" = 'F")
	p.shows(suggestions, `"FR"`)
	p.keys(kb.Enter + "}, mo" + kb.Tab + ")")
	p.shows(box("by"), "sum(`up vote`{country = \"FR\"}, month())")
	p.shows(scores, "3", "0", "0")
}

func TestEveryRecipeFitsTheDataAndRanks(t *testing.T) {
	p := newPage(t)
	p.seedForum()
	p.visit("?kind=post&by=-1")
	// The mean vote is 3, and there is one share for three votes.
	for _, recipe := range []struct{ name, first, score string }{
		{"Hot", "post:a", "5"},
		{"Trending", "post:a", "1.4"},
		{"Trending by place", "post:a", "1.2"},
		{"Reddit's hot", "post:a", "12,809.1"},  // log10(5) + (1710406800 − 1134028003) / 45000
		{"Hacker News", "post:b", "0.8706"},     // 4^0.8 / 2^1.8, since Bo's own vote is left out
		{"Bayesian average", "post:b", "3.048"}, // (4 + 3×20) / 21
		{"Smoothed rate", "post:b", "0.3366"},   // (1 + 0.33×100) / 101
		{"For you", "post:c", "0"},              // the one that Ann has not voted on
		{"An item page", "post:b", "0.06428"},   // 1/√2 × 1/11
		{"A personal feed", "post:c", "0"},      // the one that Ann has not voted on
		{"A basket", "post:b", "1"},             // Ann
		{"A leaderboard", "post:b", "4"},        // the highest vote
		{"Karma", "user:cy", "4"},               // Bo has 2 without his own
		{"Most active", "user:ann", "2"},
	} {
		p.press("Recipes")
		p.press(recipe.name)
		p.shows(fmt.Sprintf("li.row:first-child[data-entity=%q] .score", recipe.first), recipe.score)
		p.shows("[role=alert], .warning")
		if !strings.HasPrefix(recipe.first, "post:") {
			p.visit("?kind=post&by=-1")
		}
	}
	p.press("Recipes")
	p.press("share")
	p.mentions(".unfit", "An item page needs events with an actor.")
}

func TestTheEditedFormulaIsBacktestedAgainstTheSavedOne(t *testing.T) {
	p := newPage(t)
	start := time.Date(2024, 3, 14, 0, 0, 0, 0, time.UTC)
	for post, views := range map[string]int{"post:a": 3, "post:b": 2, "post:c": 1} {
		p.send(views, api.Event{Signal: "view", Entity: post, Time: start})
	}
	for fan := range 20 {
		p.send(1, api.Event{Signal: "view", Entity: "post:c", Actor: fmt.Sprint("user:", fan), Time: start.Add(4 * time.Hour)})
	}
	require.NoError(t, p.db.SaveRanking(t.Context(), "top", api.Query{Kind: "post", By: "$k * count(view)", Params: api.Params{"k": api.Number(1)}}))
	p.do(chromedp.EmulateViewport(360, 740))
	p.visit("")
	p.fill("$k", "-1")
	p.press("Backtest")
	p.press("Run")
	// Everyone goes on to c, which the edited formula has first and the saved one third.
	p.shows(".conclusion", "“Edited” is ahead in nDCG over 20 trials, by more than chance would explain.")
	p.shows(`[aria-label="nDCG"] .value`, "1.000", "0.500")
	p.await(`[...document.querySelectorAll('[aria-label="nDCG"] .bar')].map(e => e.style.height)`, []string{"100%", "50%"})
	p.fitsAndStaysText()

	// Each keeps its own condition: without a, c is second.
	p.fill("$k", "1")
	p.fill("where", "name() != 'a'")
	p.mentions(".backtest .warning", "Run it again")
	p.press("Run")
	p.shows(`[aria-label="MRR"] .value`, "0.500", "0.333")
}
