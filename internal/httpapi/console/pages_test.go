package console_test

import (
	"context"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

func TestRenamingEditingAndErasing(t *testing.T) {
	p, ctx := newPage(t), t.Context()
	p.seedPosts()
	require.NoError(t, p.db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"serial": api.TypeInt, "zip": api.TypeText}}))
	require.NoError(t, p.db.MergeFields(ctx, api.EntityFields{Entity: "post:c", Fields: api.Fields{"serial": api.Int(1<<53 + 1)}}))
	require.NoError(t, p.db.SetEdges(ctx, api.Edge{From: "user:u", Rel: "pinned", To: "post:c"}))
	p.visit("overview")
	p.shows(".tile:first-child dd", "10")
	p.keys("/<b>x" + kb.Enter)
	p.shows(".search [role=status]", "No name or title starts with “<b>x”.")
	p.keys(kb.Escape)
	p.shows(".search [role=status]")
	p.fill("Find an entity", "post:c"+kb.Enter)
	p.shows("h1", "post:c")
	p.shows(".signal h3", "like", "view")
	p.shows(`[aria-label="Edges"] td`, "pinned", "user:u", "1")
	p.mentions(`[aria-label="Stored keys"]`, "Meta")

	p.press("Rename")
	p.fill("New name", "a"+kb.Enter)
	p.mentions("[role=alert]", "post:a")
	p.fill("New name", "c/../100% #1?"+kb.Enter)
	const renamed = "post:c/../100% #1?"
	p.shows("h1", renamed)

	p.shows(".fields dd", "9007199254740993")
	p.press("Edit serial")
	p.fill("Value", "9007199254740995"+kb.Enter)
	p.shows(".fields dd", "9007199254740995")
	p.press("Add")
	p.fill("Field", "zip"+kb.Tab+"12345"+kb.Enter)
	p.shows(".fields dd", "9007199254740995", "12345")
	entity, err := p.db.Entity(ctx, renamed)
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"serial": api.Int(1<<53 + 3), "zip": api.Text("12345")}, entity.Fields)

	p.press("Erase")
	p.press("Cancel")
	p.shows("dialog")
	p.press("Erase")
	p.press("Erase for good")
	p.shows("td .ref", "post:a", "post:b")
	_, err = p.db.Entity(ctx, renamed)
	assert.ErrorIs(t, err, api.ErrNotFound)
}

func TestAnEntityShowsWhatGoesWithIt(t *testing.T) {
	p := newPage(t)
	for post, fans := range map[string]string{"a": "123", "b": "12", "c": "3", "d": "4"} {
		for _, fan := range fans {
			p.send(1, api.Event{Signal: "like", Entity: "post:" + post, Actor: "user:" + string(fan)})
		}
	}
	p.visit("entity?ref=post:d")
	p.mentions(`[aria-label="Goes with this"] .empty`, "Nobody")
	p.visit("entity?ref=post:a")
	p.shows(`[aria-label="Goes with this"] td`, "post:b", "2", "post:c", "1")
	p.press("Open as a ranking")
	p.shows(scores, "0.1361", "0.0525") // 2/√6 × 2/12 and 1/√3 × 1/11
	p.fill("Start from", "post:b"+kb.Enter)
	p.shows(titles, "post:c")
}

func TestGrantingCheckingAndRevoking(t *testing.T) {
	p := newPage(t)
	p.visit("access")
	p.fill("New entity", "user:u"+kb.Enter)
	p.shows("[role=status]", "user:u exists.")
	p.fill("Seeker", "user:u")
	p.fill("Scope", "doc:plan")
	p.fill("Needs", "1")
	p.shows(".verdict", "Denied")

	p.fill("Role", "editor")
	p.fill("Mask", "9223372036854775808")
	p.do(chromedp.Click(chromedp.CSS(`button[title="Bit 0"]`)))
	p.shows(box("Mask"), "0x8000000000000001")
	p.press("Grant")
	p.shows(".verdict", "Allowed")
	p.shows(".mask code", "0x8000000000000001")
	p.await(`[...document.querySelectorAll('[aria-label="Check"] .bit.on')].map(e => e.title)`, []string{"Bit 63", "Bit 0"})
	mask, err := p.db.Check(t.Context(), "user:u", "doc:plan")
	require.NoError(t, err)
	assert.Equal(t, api.Mask(1<<63|1), mask)

	p.press("Revoke")
	p.shows(".verdict", "Denied")
	p.shows(box("Has"), "0x0000000000000000")
}

func TestEditingRulesAndAsking(t *testing.T) {
	p := newPage(t)
	require.NoError(t, p.db.SetEdges(t.Context(), api.Edge{From: "user:a", Rel: "follows", To: "user:b"}))
	p.visit("rules")
	p.fill("Program", "% fans"+kb.Enter+"fan(A, Nobody) :- follows(A, _).")
	p.press("Apply")
	p.mentions(".code-problem", "line 2")
	p.shows(".faulty", "Nobody")
	p.fill("Program", "star(B) :- follows(_, B).")
	p.press("Apply")
	p.shows("[role=status]", "In force")
	p.fill("Goal", "star(Who)"+kb.Enter)
	p.shows(".solutions :is(th, td)", "Who", "user:b")
}

func TestATokenIsAskedForAndUsed(t *testing.T) {
	p := newPage(t)
	p.seedPosts()
	token, err := p.db.CreateToken(t.Context(), api.ScopeRead, "")
	require.NoError(t, err)
	_, err = p.db.CreateToken(t.Context(), api.ScopeAdmin, "")
	require.NoError(t, err)
	p.visit("?kind=post&by=count(view)")
	p.fill("Token", "wrong"+kb.Enter)
	p.mentions("[role=alert]", "token")
	p.fill("Token", token.Secret+kb.Enter)
	p.shows(scores, "3", "2", "1")

	p.press("Manage")
	p.mentions("[role=alert]", "scope admin")
	p.shows(".drop-zone")
	p.press("Ranking")
	p.press("Save")
	p.fill("Name", "mine"+kb.Enter)
	p.mentions("dialog [role=alert]", "admin")
	p.keys(kb.Escape)
	p.press("Copy as code")
	p.mentions("dialog pre", "$TIDAL_TOKEN")
	p.await(`(document.body.innerHTML + location.href).includes("`+token.Secret+`")`, false)

	require.NoError(t, p.db.RevokeToken(t.Context(), token.ID))
	p.shows("h1", "This database needs a token")
}

func TestNamesStayTextAndPagesFitAPhone(t *testing.T) {
	p, ctx := newPage(t), t.Context()
	const ref = "post:" + markup
	p.send(3, api.Event{Signal: markup, Entity: ref, Actor: ref})
	p.send(2, api.Event{Signal: markup, Entity: "post:9007199254740993"})
	p.send(1, api.Event{Signal: markup, Entity: "post:9007199254740992"})
	require.NoError(t, p.db.MergeFields(ctx, api.EntityFields{Entity: ref, Fields: api.Fields{markup: api.Text(markup), "constructor": api.Text(markup)}}))
	require.NoError(t, p.db.SetEdges(ctx, api.Edge{From: ref, Rel: "likes", To: ref}))
	require.NoError(t, p.db.SetGrants(ctx, api.Grant{Seeker: ref, Scope: ref, Role: markup}))

	p.do(chromedp.EmulateViewport(360, 740))
	p.visit("")
	p.shows(titles, ref, "post:9007199254740993", "post:9007199254740992")
	escaped := url.QueryEscape(ref)
	for _, route := range []string{"", "entities", "entity?ref=" + escaped, "access?seeker=" + escaped, "rules?goal=likes(A,B)", "overview", "merge?from=" + escaped} {
		p.visit(route)
		p.mentions("main", markup)
		p.fitsAndStaysText()
	}
}

// clustered reports a cluster, one of whose partitions has no owner.
type clustered struct{ *tidal.DB }

func (c clustered) Stats(ctx context.Context) (api.Stats, error) {
	stats, err := c.DB.Stats(ctx)
	stats.Cluster = &api.ClusterStats{Node: "n1", Replicas: 2, Nodes: []string{"n1", "n2"}, Partitions: []api.PartitionStats{
		{Owner: "n2", Holders: []string{"n1", "n2"}, Events: 1200}, {Partition: 1},
	}}
	return stats, err
}

func TestTheOverviewShowsACluster(t *testing.T) {
	p := newPageOn(t, func(db *tidal.DB) server.Database { return clustered{db} })
	p.visit("overview")
	p.shows(`[aria-label="Cluster"] .tag`, "n1 this node", "n2")
	p.shows(`[aria-label="Cluster"] td`, "0", "n2", "n1, n2", "1,200", "1", "No owner", "", "0")
}
