package server

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/tidaldb/tidal/api"
)

// Who may use each route, written out apart from the table that it checks.
var holdersOf = func() map[string][]api.Scope {
	holders := map[string][]api.Scope{}
	allow := func(scopes []api.Scope, patterns ...string) {
		for _, pattern := range patterns {
			holders[pattern] = scopes
		}
	}
	allow([]api.Scope{"none", "wrong", "ingest", "read", "write", "admin"}, "GET /healthz", "GET /readyz")
	allow([]api.Scope{"ingest", "write", "admin"}, "POST /v1/events",
		"POST /v1/track", "POST /v1/identify", "POST /v1/page", "POST /v1/screen", "POST /v1/group", "POST /v1/alias", "POST /v1/batch",
		"POST /v1/t", "POST /v1/i", "POST /v1/p", "POST /v1/s", "POST /v1/g", "POST /v1/a", "POST /v1/b", "POST /v1/import", "GET /v1/projects/{key}/settings")
	allow([]api.Scope{"read", "write", "admin"},
		"POST /v1/backtest", "POST /v1/backtest/stream",
		"POST /v1/top", "POST /v1/top/stream", "POST /v1/timeseries", "POST /v1/check", "POST /v1/ask", "POST /check", "POST /resolve",
		"GET /v1/rankings", "GET /v1/rankings/{name}", "GET /v1/rankings/{name}/top", "POST /v1/rankings/{name}/top", "GET /v1/kinds/{kind}", "GET /v1/catalog",
		"GET /v1/entities", "GET /v1/entities/{ref}", "GET /v1/entities/{ref}/events", "GET /v1/entities/{ref}/edges",
		"GET /v1/entities/{ref}/keys", "GET /v1/ids/{id}", "GET /v1/grants", "GET /v1/rules", "GET /v1/stats",
		"GET /v1/export/definitions", "GET /v1/export/entities", "GET /v1/export/events", "GET /v1/export/edges",
		"GET /v1/export/grants", "GET /v1/export/facts", "GET /metrics", "GET /openapi.json")
	allow([]api.Scope{"write", "admin"},
		"POST /v1/retract", "DELETE /v1/signals/{name}", "POST /v1/imports", "GET /v1/imports/{source}", "POST /v1/entities",
		"PUT /v1/entities/{ref}", "PATCH /v1/entities/{ref}", "POST /v1/edges", "POST /v1/edges/delete", "POST /v1/facts",
		"POST /v1/facts/delete", "POST /v1/tokens/viewer", "POST /entity")
	allow([]api.Scope{"admin"},
		"PUT /v1/rankings/{name}", "DELETE /v1/rankings/{name}", "PUT /v1/kinds/{kind}", "POST /v1/entities/{ref}/rename",
		"DELETE /v1/entities/{ref}", "POST /v1/grants", "POST /v1/grants/delete", "PUT /v1/roles", "PUT /v1/rules", "GET /v1/backup", "GET /v1/log",
		"POST /v1/files", "POST /v1/checkpoint", "POST /v1/verify", "POST /v1/purge", "POST /v1/tokens", "GET /v1/tokens", "DELETE /v1/tokens/{id}",
		"POST /grant", "POST /rename/entity", "POST /v1/entities/{ref}/merge", "DELETE /v1/kinds/{kind}")
	return holders
}()

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func TestNoRouteIsOpenWithoutItsScope(t *testing.T) {
	f := newFixture(t, Config{})
	headers := map[api.Scope][]string{"none": nil, "wrong": bearer("wrong")}
	for _, scope := range []api.Scope{api.ScopeIngest, api.ScopeRead, api.ScopeWrite, api.ScopeAdmin} {
		headers[scope] = bearer(f.token(scope).Secret)
	}
	assert.Len(t, f.router.routes, len(holdersOf))
	for _, route := range f.router.routes {
		holders, listed := holdersOf[route.pattern]
		require.True(t, listed, "say who may use %s", route.pattern)
		for scope, header := range headers {
			status := f.do(pathParameter.ReplaceAllString(route.pattern, "k:n"), "{}", header...).Code
			switch {
			case slices.Contains(holders, scope):
				assert.NotContains(t, []int{401, 403, 500}, status, "%s with %s", route.pattern, scope)
			case scope == "none" || scope == "wrong":
				assert.Equal(t, 401, status, "%s with %s", route.pattern, scope)
			default:
				assert.Equal(t, 403, status, "%s with %s", route.pattern, scope)
			}
		}
	}
}

func TestARouteMustNameItsScope(t *testing.T) {
	assert.Panics(t, func() { newRouter(group("test", []*route{{pattern: "GET /forgotten"}})) })
}

func TestTokensAreNeededWhileOneExists(t *testing.T) {
	f := newFixture(t, Config{LocalSecret: "local"})
	f.ok("GET /v1/stats", "")
	f.ok("GET /v1/stats", "", bearer("anything")...)
	token := f.token(api.ScopeRead)
	assert.Equal(t, "unauthorized", f.refused(401, "GET /v1/stats", "").Code)
	assert.Equal(t, "Bearer", f.do("GET /v1/stats", "").Header().Get("WWW-Authenticate"))
	f.refused(401, "GET /v1/stats", "", "Authorization", "Bearer ")
	f.refused(401, "GET /nowhere", "")
	f.ok("GET /v1/stats", "", "Authorization", "bearer "+token.Secret)
	f.ok("DELETE /v1/tokens/"+token.ID, "", bearer("local")...)
	f.ok("GET /v1/stats", "")
}

func TestAPublicServerStaysShutAfterTheLastTokenIsRevoked(t *testing.T) {
	f := newFixture(t, Config{Public: true})
	token := f.token(api.ScopeAdmin)
	f.ok("DELETE /v1/tokens/"+token.ID, "", bearer(token.Secret)...)
	f.refused(401, "GET /v1/stats", "", bearer(token.Secret)...)
	f.refused(401, "GET /v1/stats", "")
	f.refused(401, "POST /v1/batch", `{"batch":[]}`)
	f.ok("GET /healthz", "")
}

func TestOnlyLoopbackIsListenedOnWithoutTokens(t *testing.T) {
	for address, want := range map[string]bool{
		"127.0.0.1:0": false, "127.8.0.1:7171": false, "[::1]:7171": false, "localhost:7171": false,
		":7171": true, "0.0.0.0:7171": true, "[::]:7171": true, "192.0.2.1:7171": true, "localhost.example:7171": true,
	} {
		public, err := CheckListen(address, true)
		require.NoError(t, err)
		assert.Equal(t, want, public, address)
		if _, err = CheckListen(address, false); want {
			require.ErrorContains(t, err, "token create", address)
		} else {
			require.NoError(t, err, address)
		}
	}
	_, err := CheckListen("7171", true)
	require.ErrorIs(t, err, api.ErrInvalid)
}

func TestAForeignHostNeedsTokens(t *testing.T) {
	f := newFixture(t, Config{AllowOrigins: []string{"http://dev.example:8080"}})
	for _, host := range []string{"localhost", "LOCALHOST:80", "[::1]:7171", "[::1]", "app.localhost:1", "dev.example:7171"} {
		f.ok("GET /v1/stats", "", "Host", host)
	}
	for _, host := range []string{"other.example", "127.0.0.1.other.example", "localhost.other.example:7171"} {
		f.refused(403, "GET /v1/stats", "", "Host", host)
		f.refused(403, "POST /v1/batch", `{"batch":[]}`, "Host", host)
	}
	f.ok("GET /v1/stats", "", append(bearer(f.token(api.ScopeRead).Secret), "Host", "other.example")...)
}

func TestOnlyListedOriginsMayCall(t *testing.T) {
	const listed, other = "https://shop.example", "https://other.example"
	f := newFixture(t, Config{AllowOrigins: []string{"https://Shop.example:443/"}})
	for _, headers := range [][]string{
		{"Origin", other}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:8080"}, {"Origin", other, "Sec-Fetch-Site", "cross-site"},
	} {
		assert.Contains(t, f.refused(403, "POST /v1/events", oneEvent, headers...).Detail, "--allow-origin")
	}
	f.refused(403, "OPTIONS /v1/events", "", "Origin", other, "Access-Control-Request-Method", "POST")
	f.refused(404, "GET /v1/entities/post:1", "")
	assert.Empty(t, f.do("GET /v1/stats", "", "Origin", other).Header().Get("Access-Control-Allow-Origin"))
	f.ok("POST /v1/events", oneEvent, "Origin", "http://127.0.0.1:7171", "Sec-Fetch-Site", "same-origin")

	token := f.token(api.ScopeIngest)
	preflight := f.do("OPTIONS /v1/events", "", "Origin", listed, "Access-Control-Request-Method", "POST", "Access-Control-Request-Headers", "authorization")
	assert.Equal(t, http.StatusNoContent, preflight.Code)
	assert.Equal(t, listed, preflight.Header().Get("Access-Control-Allow-Origin"))
	assert.Equal(t, "authorization", preflight.Header().Get("Access-Control-Allow-Headers"))
	for secret, status := range map[string]int{token.Secret: 200, "wrong": 401} {
		response := f.do("POST /v1/events", oneEvent, append(bearer(secret), "Origin", listed, "Sec-Fetch-Site", "cross-site")...)
		assert.Equal(t, status, response.Code)
		assert.Equal(t, listed, response.Header().Get("Access-Control-Allow-Origin"))
	}
}

func TestTheConsoleNeedsNoTokenAndShadowsNoRoute(t *testing.T) {
	f := newFixture(t, Config{Console: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "console") })})
	f.token(api.ScopeAdmin)
	assert.Equal(t, "console", f.ok("GET /", ""))
	assert.Equal(t, "console", f.ok("GET /console/app.js", ""))
	assert.Equal(t, "console", f.ok("GET /console/../v1/stats", ""))
	f.refused(401, "GET /v1/stats", "")
}

func TestAWriteKeyIsATokenAndIsNeverLogged(t *testing.T) {
	core, logs := observer.New(zap.DebugLevel)
	f := newFixture(t, Config{Logger: zap.New(core)})
	ingest, read := f.token(api.ScopeIngest).Secret, f.token(api.ScopeRead).Secret
	basic := func(key string) []string {
		return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(key+":"))}
	}
	withKey := func(key string) string { return `{"writeKey":"` + key + `","event":"Signed Up"}` }
	f.ok("POST /v1/track", withKey(""), basic(ingest)...)
	f.ok("POST /v1/track", withKey(ingest))
	f.refused(401, "POST /v1/track", withKey("wrong"))
	f.refused(401, "POST /v1/track", "not JSON")
	f.refused(403, "POST /v1/track", withKey(read))
	f.refused(403, "POST /v1/track", withKey(ingest), basic(read)...)
	f.refused(400, "POST /v1/batch", withKey(ingest))
	f.refused(401, "POST /v1/events", oneEvent, basic(ingest)...)
	assert.Contains(t, f.refused(413, "POST /v1/track", withKey(ingest)+string(make([]byte, 1<<20))).Detail, "1 MiB")
	f.limits.anonymousBytes = 0
	f.refused(429, "POST /v1/track", withKey(ingest))
	f.ok("POST /v1/batch", `{"batch":[]}`, basic(ingest)...)
	f.ok("POST /v1/batch", `{"batch":[]}`, "Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(ingest)))

	require.Equal(t, 2, logs.FilterMessage("skipped Segment messages").Len())
	assert.NotContains(t, fmt.Sprint(logs.All()), ingest)
}
