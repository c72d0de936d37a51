package server

import (
	"cmp"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// What a public token may call and give, written out apart from the list that it checks. Add to it only with the contract's word.
var (
	publicRoutes = []string{
		"GET /healthz", "GET /readyz", "POST /v1/events", "GET /v1/rankings/{name}/top", "POST /v1/rankings/{name}/top",
		"POST /v1/track", "POST /v1/identify", "POST /v1/page", "POST /v1/screen", "POST /v1/group", "POST /v1/alias", "POST /v1/batch",
		"POST /v1/t", "POST /v1/i", "POST /v1/p", "POST /v1/s", "POST /v1/g", "POST /v1/a", "POST /v1/b", "POST /v1/import",
		"GET /v1/projects/{key}/settings",
	}
	publicRankingKeys = []string{"limit", "offset", "after", "total", "with"}
	viewerRoutes      = append([]string{"POST /v1/retract"}, publicRoutes...)
)

func TestEveryOtherRouteIsClosedToPublicTokens(t *testing.T) {
	s := newSite(t, Config{})
	for _, holder := range []struct{ header, allowed []string }{{s.page, publicRoutes}, {s.viewer("user:ann"), viewerRoutes}} {
		before := s.everything()
		for _, route := range s.router.routes {
			target := pathParameter.ReplaceAllString(strings.Replace(route.pattern, "{ref}", "post:a", 1), "hot")
			if slices.Contains(holder.allowed, route.pattern) {
				body := map[bool]string{true: "[]", false: "{}"}[route.handler.body != nil && route.handler.body.Kind() == reflect.Slice]
				assert.NotContains(t, []int{401, 403, 500}, s.do(target, body, holder.header...).Code, route.pattern)
				continue
			}
			for _, body := range []string{"", route.example} {
				if route.id != "retractEvents" || body != "" { // a viewer's route reads its body first
					assert.Equal(t, http.StatusForbidden, s.do(target, body, holder.header...).Code, route.pattern)
				}
			}
		}
		assert.Equal(t, before, s.everything())
	}
}

func TestEveryOtherQueryKeyIsClosedToPublicTokens(t *testing.T) {
	s := newSite(t, Config{})
	for _, header := range [][]string{s.page, s.viewer("user:ann")} {
		for _, route := range s.router.routes {
			if route.scope == open || route.dialect == segmentDialect { // these read no query
				require.Empty(t, route.query, route.pattern)
				continue
			}
			for _, key := range append(route.query, parameter{name: "later"}) {
				// For and around name someone else, and a parameter is not a listed one.
				target := pathParameter.ReplaceAllString(route.pattern, "hot") + "?" + key.name + "=user:bo"
				allowed := route.pattern == "GET /v1/rankings/{name}/top" && slices.Contains(publicRankingKeys, key.name)
				assert.Equal(t, allowed, s.do(target, "", header...).Code != http.StatusForbidden, target)
			}
		}
	}
}

func TestEveryOtherKeyOfAQuerysBodyIsClosedToPublicTokens(t *testing.T) {
	s := newSite(t, Config{})
	samples := map[string]string{
		"at": `"latest"`, "tz": `"Asia/Tokyo"`, "for": `"user:bo"`, "around": `"user:bo"`, "among": `["post:a"]`, "params": `{"staff":1}`,
		"limit": "1", "offset": "1", "total": "true", "after": `"x"`, "with": `["post:a"]`,
	}
	at := slices.IndexFunc(s.router.routes, func(r *route) bool { return r.pattern == "POST /v1/rankings/{name}/top" })
	require.GreaterOrEqual(t, at, 0)
	for _, header := range [][]string{s.page, s.viewer("user:ann")} {
		for _, field := range reflect.VisibleFields(s.router.routes[at].handler.body) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); !field.Anonymous && key != "-" {
				require.Contains(t, samples, cmp.Or(key, field.Name), "give a sample of this key")
				status := s.do("POST /v1/rankings/hot/top", `{"`+key+`":`+samples[key]+`}`, header...).Code
				assert.Equal(t, slices.Contains(publicRankingKeys, key), status != http.StatusForbidden, key)
			}
		}
	}
}
