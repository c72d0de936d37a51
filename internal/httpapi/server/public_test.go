package server

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
)

const aView = `{"signal":"view","entity":"post:a"}`

func viewWith(keys string) string { return `{"signal":"view","entity":"post:a",` + keys + `}` }

func TestAPublicTokenSendsOnlyWhatItLists(t *testing.T) {
	s := newSite(t, Config{})
	before := s.everything()
	for event, place := range map[string]string{
		`{"signal":"made-up","entity":"post:a"}`:                                   "signal",
		`{"signal":"rate","entity":"post:a"}`:                                      "signal",
		`{"signal":"view","entity":"madeup:a"}`:                                    "entity",
		`{"signal":"view","entity":"user:ann"}`:                                    "entity",
		viewWith(`"value":1e100`):                                                  "value",
		viewWith(`"value":-1.5`):                                                   "value",
		viewWith(`"actor":"user:ann"`):                                             "actor",
		viewWith(`"actor":"madeup:anon:v"`):                                        "actor",
		viewWith(`"time":"2024-03-07T11:59:59Z"`):                                  "time",
		`{"signal":"vote","entity":"post:a","actor":"user:anon:v","replace":true}`: "replace",
	} {
		assert.Equal(t, "events[1]."+place, s.refused(403, "POST /v1/events", aView+"\n"+event, s.page...).Place, event)
	}
	unknown := `{"signal":"view","entity":"post:unknown","actor":"user:anon:w"}`
	assert.Equal(t, "events[1].time", s.refused(400, "POST /v1/events", unknown+"\n"+viewWith(`"time":"2025-01-01T00:00:00Z"`), s.page...).Place)
	assert.Contains(t, s.refused(413, "POST /v1/events", aView+strings.Repeat(" ", 512<<10), s.page...).Detail, "512 KiB")
	s.refused(413, "POST /v1/events", gzipped(t, aView+strings.Repeat(" ", 512<<10)), append(s.page, "Content-Encoding", "gzip")...)
	s.refused(413, "POST /v1/b", `{"writeKey":"`+s.token.Secret+`","batch":[]}`+strings.Repeat(" ", 512<<10))
	assert.JSONEq(t, `{"accepted":0,"duplicates":0,"skipped":1}`, s.ok("POST /v1/events", unknown, s.page...))
	assert.Equal(t, before, s.everything())

	sent := viewWith(`"actor":"user:anon:v","value":-1,"time":"2024-03-07T12:00:00Z","labels":{"surface":"home","other":"x"}`)
	assert.JSONEq(t, `{"accepted":1,"duplicates":0,"skipped":0}`, s.ok("POST /v1/events", sent, s.page...))
	assert.JSONEq(t, strings.Replace(sent, `,"other":"x"`, "", 1), s.ok("GET /v1/export/events", "", s.admin...))

	named := bearer(s.publicToken(`{"signals":["view"],"kinds":["post"],"actor_kind":"shopper","named_actors":true}`).Secret)
	s.ok("POST /v1/events", viewWith(`"actor":"shopper:bo"`), named...)
	s.refused(403, "POST /v1/events", viewWith(`"actor":"user:bo"`), named...)
	s.refused(403, "POST /v1/events", viewWith(`"value":0`), named...)
	s.refused(403, "POST /v1/events", aView, bearer(s.fixture.token(api.ScopePublic).Secret)...)
}

func TestABadAllowIsRefusedWithItsPlace(t *testing.T) {
	s := newSite(t, Config{})
	for allow, place := range map[string]string{
		`{"signals":["a",""]}`: "allow.signals[1]", `{"kinds":["Post"]}`: "allow.kinds[0]", `{"labels":["actor"]}`: "allow.labels[0]",
		`{"values":[1]}`: "allow.values", `{"values":[2,1]}`: "allow.values", `{"values":[0,1e101]}`: "allow.values",
		`{"rate":-1}`: "allow.rate", `{"actor_kind":"a:b"}`: "allow.actor_kind", `{"signal":["view"]}`: "allow.signal",
	} {
		assert.Equal(t, place, s.refused(400, "POST /v1/tokens", `{"scope":"public","allow":`+allow+`}`, s.admin...).Place)
	}
	assert.Equal(t, "allow", s.refused(400, "POST /v1/tokens", `{"scope":"ingest","allow":{}}`, s.admin...).Place)
}

func TestAnIDIsPrivateToItsTokenAndActor(t *testing.T) {
	s := newSite(t, Config{})
	other, ann := bearer(s.publicToken(siteAllow).Secret), s.viewer("user:ann")
	for _, want := range []string{`"accepted":1`, `"duplicates":1`} {
		for _, sender := range []struct {
			header []string
			actor  string
		}{{s.page, ""}, {s.page, "user:anon:v"}, {s.page, "user:anon:w"}, {other, "user:anon:v"}, {ann, ""}, {s.viewer("user:bo"), ""}, {s.admin, "user:anon:v"}} {
			assert.Contains(t, s.ok("POST /v1/events", viewWith(`"id":"order-1","actor":"`+sender.actor+`"`), sender.header...), want)
		}
	}
	s.ok("POST /v1/entities/user:ann/rename", `{"name":"anna"}`, s.admin...)
	assert.Contains(t, s.ok("POST /v1/events", viewWith(`"id":"order-1"`), ann...), `"duplicates":1`)
}

func TestThroughSegmentAPublicTokenIsAVisitor(t *testing.T) {
	s := newSite(t, Config{Segment: segment.Mapping{Merge: true, Rules: []segment.Rule{{Kind: "post", Names: []string{"properties.post"}}}}})
	const both = `"userId":"ann","anonymousId":"v"`
	outcome := decoded[segment.Outcome](t, s.ok("POST /v1/batch", `{"writeKey":"`+s.token.Secret+`","sentAt":"2024-03-14T15:00:00Z","batch":[
		{"type":"identify",`+both+`,"traits":{"banned":null,"theme":"dark","friend":"madeup:x"}},
		{"type":"identify","userId":"ann","anonymousId":"w","traits":{"banned":null}},
		{"type":"alias","userId":"ann","previousId":"v"},
		{"type":"track","event":"made-up",`+both+`,"properties":{"post":"a"}},
		{"type":"track","event":"view",`+both+`,"properties":{"post":"unknown"}},
		{"type":"track","event":"view",`+both+`,"properties":{"post":"a"},"timestamp":"2024-03-14T14:59:00Z"}]}`))
	outcome.Skips = nil
	assert.Equal(t, segment.Outcome{Success: true, Accepted: 1, Identified: 1, Partial: 1, Skipped: 4, Invalid: 1, Unmapped: 3}, outcome)
	assert.JSONEq(t, viewWith(`"actor":"user:anon:v","value":1,"time":"2024-03-14T11:59:00Z"`), s.ok("GET /v1/export/events", "", s.admin...))
	assert.JSONEq(t, `{"banned":true}`, s.fields("user:ann"))
	assert.JSONEq(t, `{"theme":"dark"}`, s.fields("user:anon:v"))
	assert.NotRegexp(t, `anon:w|madeup|made-up|unknown`, s.everything())

	ann := s.viewer("user:ann")
	assert.Contains(t, s.ok("POST /v1/a", `{"userId":"bo","previousId":"v"}`, ann...), `"invalid":1`)
	assert.Contains(t, s.ok("POST /v1/t", `{"event":"view","userId":"bo","properties":{"post":"b"}}`, ann...), `"invalid":1`)
	assert.Contains(t, s.ok("POST /v1/i", `{`+both+`,"traits":{"banned":null,"theme":"light"}}`, ann...), `"merged":1`)
	s.ok("POST /v1/t", `{"event":"view","anonymousId":"x","properties":{"post":"b"}}`, ann...)
	assert.ElementsMatch(t, []string{"view post:a user:ann 1", "view post:b user:ann 1"}, s.events())
	assert.JSONEq(t, `{"banned":true,"theme":"light"}`, s.fields("user:ann"))
}

func TestAPublicAnswerHidesTheFormula(t *testing.T) {
	s := newSite(t, Config{})
	s.ok("POST /v1/events", `{"signal":"view","entity":"post:b"}`, s.page...)
	require.Contains(t, s.ok("GET /v1/rankings/hot/top", "", s.admin...), "secret")
	assert.JSONEq(t, `{"at":"2024-03-14T12:00:00Z","total":2,"next":null,"items":[{"entity":"post:b","score":3,"rank":1},{"entity":"post:a","score":0,"rank":2}]}`,
		s.ok("GET /v1/rankings/hot/top?param.w=3&total=true", "", s.page...))
	assert.NotContains(t, s.refused(400, "GET /v1/rankings/feed/top", "", s.page...).Detail, "seen")
	assert.NotRegexp(t, `\$w|count|vote`, s.refused(400, "POST /v1/rankings/hot/top", `{"params":{"w":"text"}}`, s.page...).Detail)
	for _, target := range []string{"staff/top", "absent/top", "hot/top?limit=101", "hot/top?param.staff=1", "feed/top?for=user:ann"} {
		s.refused(403, "GET /v1/rankings/"+target, "", s.page...)
	}
}

func TestPersonalValuesAreNullForAGuest(t *testing.T) {
	s := newSite(t, Config{})
	s.ok("POST /v1/events", `[{"signal":"vote","entity":"post:a","actor":"user:ann"},{"signal":"vote","entity":"post:b","actor":"user:ann","value":3}]`, s.admin...)
	s.ok("PUT /v1/rankings/hot", `{"kind":"post","by":"sum(vote)","limit":1,"params":{"w":2},
		"values":{"points":"$w * sum(vote)","mine":"last_value(vote{actor = viewer()})","shared":"together(vote)"}}`, s.admin...)
	first := s.ok("GET /v1/rankings/hot/top", "", s.page...)
	assert.Contains(t, first, `"values":{"mine":null,"points":6,"shared":null}`)
	assert.Contains(t, s.ok("GET /v1/rankings/hot/top?after="+string(decoded[api.Answer](t, first).Next), "", s.page...), `"values":{"mine":null,"points":2,"shared":null}`)
	assert.Contains(t, s.ok("GET /v1/rankings/hot/top?with=post:a", "", s.page...), `"values":{"mine":null,"points":6,"shared":1}`)
	assert.Contains(t, s.ok("GET /v1/rankings/hot/top", "", s.viewer("user:ann")...), `"values":{"mine":3,"points":6,"shared":1}`)
	s.refused(400, "GET /v1/rankings/hot/top", "", s.admin...)

	s.ok("PUT /v1/rankings/hot", `{"kind":"post","by":"1","values":{"read":"seen(view)"}}`, s.admin...)
	assert.Contains(t, s.ok("GET /v1/rankings/hot/top", "", s.page...), `"values":{"read":null}`)
}

func TestAPublicTokenReadsDownToRankOneThousand(t *testing.T) {
	s := newSite(t, Config{})
	var users strings.Builder
	for rank := 2; rank <= 1100; rank++ {
		fmt.Fprintf(&users, `{"entity":"user:%d"}`+"\n", rank)
	}
	s.ok("POST /v1/entities", users.String(), s.admin...)
	ask := func(query string, header []string) api.Answer {
		return decoded[api.Answer](t, s.ok("GET /v1/rankings/people/top?"+query, "", header...))
	}
	assert.Len(t, ask("", s.page).Items, 100)
	s.refused(403, "GET /v1/rankings/people/top?offset=1000", "", s.page...)
	s.refused(403, "GET /v1/rankings/people/top?around=user:1090&limit=10", "", s.viewer("user:1090")...)
	assert.Len(t, ask("around=user:999&limit=10", s.viewer("user:999")).Items, 7) // 994 to 1,000

	first := ask("offset=870", s.page)
	last := ask("after="+string(first.Next), s.page)
	require.Len(t, last.Items, 30)
	assert.Equal(t, []string{"user:971", "user:1000", ""}, []string{last.Items[0].Entity, last.Items[29].Entity, string(last.Next)})

	unsigned := ask("offset=870&limit=100", s.admin).Next
	for _, query := range []string{"people/top?after=" + string(unsigned), "people/top?after=" + string(first.Next[1:]), "hot/top?after=" + string(first.Next)} {
		assert.Equal(t, "after", s.refused(400, "GET /v1/rankings/"+query, "", s.page...).Place)
	}
	s.refused(400, "GET /v1/rankings/people/top?after="+string(first.Next), "", bearer(s.publicToken(siteAllow).Secret)...)
	s.wait(time.Hour - time.Second)
	assert.Equal(t, last, ask("after="+string(first.Next), s.page))
	s.wait(time.Second)
	s.refused(400, "GET /v1/rankings/people/top?after="+string(first.Next), "", s.page...)
}

func TestTheRateCountsRequestsAndEventsOfOneClient(t *testing.T) {
	s := newSite(t, Config{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}})
	token := s.publicToken(`{"signals":["view"],"kinds":["post"],"rankings":["hot"],"rate":2}`)
	from := func(client string) []string { return append(bearer(token.Secret), "X-Forwarded-For", client) }
	views := func(count int) string { return strings.Repeat(aView+"\n", count) }

	s.ok("POST /v1/events", views(18), from("2001:db8::1")...)
	s.ok("GET /v1/rankings/hot/top", "", from("2001:db8::2")...)
	s.refused(429, "GET /v1/rankings/hot/top", "", from("2001:db8::3")...)
	s.refused(429, "POST /v1/t", `{"writeKey":"`+token.Secret+`"}`, "X-Forwarded-For", "2001:db8::3")
	s.ok("POST /v1/events", views(19), from("2001:db8:0:1::1")...)
	s.ok("GET /v1/rankings/hot/top", "", append(s.page, "X-Forwarded-For", "2001:db8::1")...)

	s.wait(time.Second)
	refusal := s.do("POST /v1/events", views(10), from("2001:db8::1")...) // 1 is left, and 11 are needed
	assert.Equal(t, []any{429, "5"}, []any{refusal.Code, refusal.Header().Get("Retry-After")})
	s.wait(5 * time.Second)
	s.ok("POST /v1/events", views(10), from("2001:db8::1")...)
	s.wait(5 * time.Second) // into the next generation of buckets
	s.refused(429, "POST /v1/b", `{"batch":[`+strings.Repeat("{},", 9)+`{}]}`, from("2001:db8::1")...)
	s.wait(time.Hour)
	assert.Equal(t, "events", s.refused(429, "POST /v1/events", views(20), from("2001:db8::1")...).Place)
	assert.Len(t, s.events(), 18+19+10)
}

func TestOnlyATrustedProxyNamesTheClient(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	for _, test := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:9", "198.51.100.7", "192.0.2.1"},
		{"10.0.0.1:9", "", "10.0.0.1"},
		{"10.0.0.1:9", "203.0.113.9, 198.51.100.7", "198.51.100.7"},
		{"10.0.0.1:9", "10.9.9.9,198.51.100.7:4000, 10.0.0.2", "198.51.100.7"},
		{"10.0.0.1:9", "198.51.100.7, unknown", "10.0.0.1"},
		{"[::ffff:10.0.0.1]:9", "::ffff:198.51.100.7", "198.51.100.7"},
		{"[2001:db8:1:2:3::4%eth0]:9", "", "2001:db8:1:2::"},
	} {
		request := httptest.NewRequest(http.MethodGet, "/", nil)
		request.RemoteAddr, request.Header["X-Forwarded-For"] = test.peer, []string{test.forwarded}
		assert.Equal(t, test.want, clientOf(request, trusted).String(), test)
	}
}

func TestAViewerActsAsThemselvesOnly(t *testing.T) {
	s := newSite(t, Config{})
	ann := s.viewer("user:ann")
	vote := func(keys string) string { return `{"signal":"vote","entity":"post:a"` + keys + "}\n" }
	s.ok("POST /v1/events", vote(`,"actor":"user:bo","id":"1"`), s.admin...)
	s.ok("POST /v1/events", aView+"\n"+vote(`,"replace":true`)+vote(`,"replace":true,"value":-1,"actor":"user:ann"`)+
		`{"signal":"rate","entity":"post:b","replace":true}`, ann...)
	assert.ElementsMatch(t, []string{"view post:a user:ann 1", "vote post:a user:ann -1", "rate post:b user:ann 1", "vote post:a user:bo 1"}, s.events())
	assert.Contains(t, s.ok("GET /v1/rankings/feed/top", "", ann...), `"items":[{"entity":"post:b","score":1,"rank":1}]`)
	s.ok("GET /v1/rankings/feed/top?for=user:ann", "", ann...)

	for _, event := range []string{vote(`,"actor":"user:bo"`), vote(`,"actor":"user:anon:v"`), viewWith(`"replace":true`), `{"signal":"rate","entity":"post:b"}`} {
		s.refused(403, "POST /v1/events", event, ann...)
	}
	s.refused(403, "POST /v1/retract", vote(`,"actor":"user:bo"`), ann...)
	s.refused(403, "POST /v1/retract", aView, ann...)
	s.refused(403, "POST /v1/events", vote(`,"actor":"user:bo","replace":true`), bearer(s.fixture.token(api.ScopeIngest).Secret)...)
	for _, retraction := range []string{vote(""), vote(`,"all":true`), vote(`,"id":"1"`), `{"signal":"vote","id":"1"}`, `{"signal":"vote","all":true}`} {
		s.wait(72 * time.Hour) // so that the id is new again
		s.ok("POST /v1/events", vote(`,"replace":true,"id":"1"`), ann...)
		assert.JSONEq(t, `{"retracted":1}`, s.ok("POST /v1/retract", retraction, ann...), retraction)
		assert.ElementsMatch(t, []string{"view post:a user:ann 1", "rate post:b user:ann 1", "vote post:a user:bo 1"}, s.events())
	}
}

func TestAViewersTokenFollowsItsViewerAndEnds(t *testing.T) {
	s := newSite(t, Config{})
	const ask = "GET /v1/rankings/hot/top"
	ann, bo, cy := s.viewer("user:ann"), s.viewer("user:bo"), s.viewer("user:cy")
	s.ok("POST /v1/entities/user:ann/rename", `{"name":"anna"}`, s.admin...)
	s.ok("POST /v1/entities/user:bo/merge", `{"into":"user:ann"}`, s.admin...)
	s.ok("POST /v1/events", aView, ann...)
	s.ok("POST /v1/events", `{"signal":"view","entity":"post:b"}`, bo...)
	assert.ElementsMatch(t, []string{"view post:a user:anna 1", "view post:b user:ann 1"}, s.events())

	s.ok("DELETE /v1/entities/user:cy", "", s.admin...)
	s.ok("PUT /v1/entities/user:cy", `{"fields":{}}`, s.admin...)
	s.refused(401, ask, "", cy...)

	other := s.publicToken(siteAllow)
	for _, forged := range []string{ann[1][:len(ann[1])-1], strings.Replace(ann[1], s.token.ID, other.ID, 1), "Bearer tidal-viewer.", "Bearer tidal-viewer." + s.token.ID + "."} {
		s.refused(401, ask, "", "Authorization", forged)
	}
	mint := func(keys string) string { return `{"token":"` + s.token.ID + `","for":"user:di"` + keys + `}` }
	assert.Contains(t, s.ok("POST /v1/tokens/viewer", mint(""), s.admin...), `"expires":"2024-03-14T13:00:00Z"`)
	for _, ttl := range []string{"31d", "0s", "-1h", "soon"} {
		assert.Equal(t, "ttl", s.refused(400, "POST /v1/tokens/viewer", mint(`,"ttl":"`+ttl+`"`), s.admin...).Place)
	}
	s.refused(400, "POST /v1/tokens/viewer", `{"token":"`+s.fixture.token(api.ScopeRead).ID+`","for":"user:di"}`, s.admin...)
	s.refused(404, "POST /v1/tokens/viewer", `{"token":"absent","for":"user:di"}`, s.admin...)

	s.wait(30*24*time.Hour - time.Second)
	s.ok(ask, "", ann...)
	s.wait(time.Second)
	s.refused(401, ask, "", ann...)
	ann = s.viewer("user:anna")
	s.ok(ask, "", ann...)
	s.ok("DELETE /v1/tokens/"+s.token.ID, "", s.admin...)
	s.refused(401, ask, "", ann...)
}

// The key is stored as 32 bytes of base64, and beside the hash.
func TestOnlyABackupHoldsTheSigningKey(t *testing.T) {
	s := newSite(t, Config{})
	key := fmt.Sprintf(`[A-Za-z0-9+/]{%d}=|"key\\?":\\?"[^"]{40}`, base64.RawStdEncoding.EncodedLen(32))
	shown := s.everything() + s.ok("GET /v1/log", "", s.admin...)
	require.Contains(t, shown, s.token.ID)
	assert.NotRegexp(t, key, shown)
}
