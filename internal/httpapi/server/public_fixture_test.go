package server

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

const siteAllow = `{"signals":["view","vote"],"kinds":["post"],"values":[-1,1],"labels":["surface"],"traits":["theme","friend"],
	"rankings":["hot","feed","people"],"params":["w"],"changeable":["vote","rate"],"rate":1e6}`

// site is a server with two posts, a banned user, saved rankings, a public token, and a clock that the test moves.
type site struct {
	fixture
	token       api.Token
	admin, page []string
	clock       *atomic.Int64
}

func newSite(t *testing.T, config Config) site {
	clock := new(atomic.Int64)
	clock.Store(time.Date(2024, 3, 14, 12, 0, 0, 0, time.UTC).UnixNano())
	now := func() time.Time { return time.Unix(0, clock.Load()) }
	db, err := tidal.Open(t.TempDir(), tidal.Options{Now: now})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	config.LocalSecret, config.Public = "local", true
	s := site{fixture: fixture{New(db, config), t}, admin: bearer("local"), clock: clock}
	s.now = now
	s.ok("PUT /v1/kinds/user", `{"fields":{"friend":"ref"}}`, s.admin...)
	s.ok("POST /v1/entities", `[{"entity":"post:a"},{"entity":"post:b"},{"entity":"user:ann","fields":{"banned":true}}]`, s.admin...)
	s.ok("PUT /v1/rankings/hot", `{"kind":"post","by":"sum(vote) + $w * count(view) + $staff + count(secret)","params":{"w":1,"staff":0},"explain":true}`, s.admin...)
	s.ok("PUT /v1/rankings/feed", `{"kind":"post","by":"1","where":"not seen(view)"}`, s.admin...)
	s.ok("PUT /v1/rankings/people", `{"kind":"user","by":"1","limit":500}`, s.admin...)
	s.ok("PUT /v1/rankings/staff", `{"kind":"user","by":"1"}`, s.admin...)
	s.token = s.publicToken(siteAllow)
	s.page = bearer(s.token.Secret)
	return s
}

func (s site) publicToken(allow string) api.Token {
	return decoded[api.Token](s.t, s.ok("POST /v1/tokens", `{"scope":"public","allow":`+allow+`}`, s.admin...))
}

func (s site) viewer(ref string) []string {
	body := fmt.Sprintf(`{"token":%q,"for":%q,"ttl":"30d"}`, s.token.ID, ref)
	return bearer(decoded[api.ViewerToken](s.t, s.ok("POST /v1/tokens/viewer", body, s.admin...)).Secret)
}

func (s site) wait(duration time.Duration) { s.clock.Add(int64(duration)) }

// events spells each stored event as "signal entity actor value".
func (s site) events() (rows []string) {
	for event, err := range s.db.AllEvents(s.t.Context()) {
		require.NoError(s.t, err)
		rows = append(rows, strings.Join(strings.Fields(fmt.Sprint(event.Signal, " ", event.Entity, " ", event.Actor, " ", *event.Value)), " "))
	}
	return rows
}

func (s site) fields(ref string) string {
	return string(decoded[struct{ Fields json.RawMessage }](s.t, s.ok("GET /v1/entities/"+ref, "", s.admin...)).Fields)
}

// everything is all that a request could change.
func (s site) everything() (state string) {
	for _, path := range []string{"catalog", "tokens", "export/definitions", "export/entities", "export/events", "export/edges", "export/grants", "export/facts"} {
		state += s.ok("GET /v1/"+path, "", s.admin...)
	}
	return state
}
