package compat

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// part is a kind, and the start of other names. The sample has all that format 2 added twice:
// once in its checkpoint, and once in its log alone.
type part string

const (
	checkpointed part = "song"
	logged       part = "clip"
)

func (p part) item(name string) string   { return string(p) + ":" + name }
func (p part) person(name string) string { return string(p) + "_fan:" + name }
func (p part) signal(name string) string { return string(p) + "_" + name }
func (p part) secretFile() string        { return "testdata/format2/viewer-" + string(p) + ".txt" }

const sampleUUID = "123e4567-e89b-42d3-a456-426614174000"

func (p part) plays(t *testing.T) []tidal.Event {
	labels := func(country string) api.Labels {
		made, err := api.NewLabels(map[string]string{"country": country, "surface": "hôme"})
		require.NoError(t, err)
		return made
	}
	return []tidal.Event{
		{Signal: p.signal("play"), Entity: p.item("a"), Actor: p.person("ann"), Value: new(4.0), Time: hoursAgo(1), ID: sampleUUID, Labels: labels("DE")},
		{Signal: p.signal("play"), Entity: p.item("twin"), Actor: p.person("anon:1"), Value: new(16.0), Time: hoursAgo(2), ID: "plain", Labels: labels("DE")},
		{Signal: p.signal("play"), Entity: p.item("b"), Actor: p.person("ann"), Value: new(7.0), Time: hoursAgo(20), Labels: labels("FR")},
	}
}

func writeFormat2(t *testing.T, db *tidal.DB, p part) {
	ctx := t.Context()
	do := func(err error) { require.NoError(t, err) }
	send := func(events ...tidal.Event) {
		_, err := db.Send(ctx, events...)
		do(err)
	}
	vote := func(item, person string, value float64, age int) tidal.Event {
		return tidal.Event{Signal: p.signal("vote"), Entity: p.item(item), Actor: p.person(person), Value: &value, Time: hoursAgo(age), Replace: true}
	}
	send(p.plays(t)...)
	send(vote("a", "ann", 1, 5), vote("a", "bob", 10, 5), vote("b", "cy", 100, 5), vote("b", "dee", 1000, 5))
	send(vote("a", "ann", -1, 4))
	_, err := db.RetractMany(ctx, tidal.Retraction{Signal: p.signal("vote"), Actor: p.person("cy"), All: true},
		tidal.Retraction{Signal: p.signal("vote"), Entity: p.item("b"), Actor: p.person("dee")})
	do(err)
	do(db.Merge(ctx, p.item("twin"), p.item("a")))
	do(db.Merge(ctx, p.person("anon:1"), p.person("bob")))

	send(tidal.Event{Signal: p.signal("dropped"), Entity: p.signal("gone") + ":x"})
	do(db.DropSignal(ctx, p.signal("dropped"), time.Time{}))
	do(db.Erase(ctx, p.signal("gone")+":x"))
	do(db.RemoveKind(ctx, p.signal("gone")))

	play := p.signal("play")
	do(db.SaveRanking(ctx, string(p), tidal.Query{
		Kind: string(p), By: fmt.Sprintf("decay(%s{country = $country}, 1h) + count(%[1]s, day()) + highest(%[1]s)", play),
		Then: []string{"lowest(" + play + ")"}, TZ: "Asia/Tokyo", Params: tidal.Params{"country": api.Text("DE")},
		Values: map[string]string{"last": "last_value(" + play + ")", "votes": "sum(" + p.signal("vote") + ")"},
	}))
	_, err = db.RankingTop(ctx, tidal.RankingQuery{Name: string(p)})
	do(err)
	token, err := db.CreatePublicToken(ctx, string(p), api.Allow{Rankings: []string{string(p)}, ActorKind: string(p) + "_fan"})
	do(err)
	viewer, err := db.CreateViewerToken(ctx, token.ID, p.person("ann"), time.Hour)
	do(err)
	do(os.WriteFile(p.secretFile(), []byte(viewer.Secret), 0o644))
}

func checkFormat2(t *testing.T, db *tidal.DB, p part) {
	ctx := t.Context()
	secret, err := os.ReadFile(p.secretFile())
	require.NoError(t, err)
	token, err := db.Authenticate(ctx, string(secret))
	require.NoError(t, err)
	assert.Equal(t, p.person("ann"), token.Viewer)

	// The day in Tokyo began 21 hours before noon UTC, so it has the play of b too.
	answer, err := db.Public(string(secret)).RankingTop(ctx, tidal.RankingQuery{Name: string(p)})
	require.NoError(t, err)
	var rows []string
	for _, item := range answer.Items {
		rows = append(rows, fmt.Sprintf("%s %.6g %v %v", item.Entity, item.Score, item.Values["last"], item.Values["votes"]))
	}
	assert.Equal(t, []string{fmt.Sprint(p.item("a"), " ", 4.0/2+16.0/4+2+16, " 4 9"), fmt.Sprint(p.item("b"), " ", 1+7, " 7 0")}, rows)

	plays := p.plays(t)
	receipt, err := db.Send(ctx, plays[:2]...)
	require.NoError(t, err)
	assert.Equal(t, tidal.Receipt{Duplicates: 2}, receipt)
	plays[1].Entity, plays[1].Actor = p.item("a"), p.person("bob")
	events, err := db.Events(ctx, tidal.EventFilter{Entity: p.item("twin"), Signal: p.signal("play")})
	require.NoError(t, err)
	assert.Equal(t, plays[:2], events.Items)
	survivor, err := db.Entity(ctx, p.person("anon:1"))
	require.NoError(t, err)
	assert.Equal(t, p.person("bob"), survivor.Entity)
	assert.Len(t, survivor.Aliases, 1)

	receipt, err = db.Send(ctx, tidal.Event{Signal: p.signal("vote"), Entity: p.item("a"), Actor: p.person("ann"), Time: hoursAgo(5), Replace: true})
	require.NoError(t, err)
	assert.Equal(t, tidal.Receipt{Duplicates: 1}, receipt, "she has a later vote")
	_, err = db.Kind(ctx, p.signal("gone"))
	assert.ErrorIs(t, err, tidal.ErrNotFound)
}
