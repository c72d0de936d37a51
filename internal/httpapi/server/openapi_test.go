package server

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each example is sent in the order of the document, and it and the answer must fit their schemas.
func TestExamplesWorkAndFitTheirSchemas(t *testing.T) {
	f := newFixture(t, Config{LocalSecret: "local"})
	schemas := newSchemas()
	operations := map[*route]*huma.Operation{}
	for _, route := range f.router.routes {
		operations[route] = operationOf(route, schemas)
	}
	registry := schemas.merged()
	fits := func(content map[string]*huma.MediaType, text, what string) {
		for _, media := range content {
			media.Schema.PrecomputeMessages()
			var result huma.ValidateResult
			huma.Validate(registry, media.Schema, huma.NewPathBuffer(nil, 0), huma.ModeReadFromServer, decoded[any](t, text), &result)
			assert.Empty(t, result.Errors, "%s: %s", what, text)
		}
	}
	f.ok("POST /v1/entities", `[{"entity":"post:1"},{"entity":"post:2"},{"entity":"user:ann"},{"entity":"post:twin"}]`)
	f.ok("POST /v1/events", `{"signal":"like","entity":"post:1","actor":"user:ann","time":"2024-03-14T09:30:00Z"}`)
	f.ok("PUT /v1/kinds/psot", `{}`)
	names := strings.NewReplacer(
		"GET /v1/entities/{ref}/edges", "GET /v1/entities/user:ann/edges", "DELETE /v1/entities/{ref}", "DELETE /v1/entities/post:tides",
		"POST /v1/entities/{ref}/merge", "POST /v1/entities/post:twin/merge", "DELETE /v1/kinds/{kind}", "DELETE /v1/kinds/psot",
		"{ref}", "post:1", "{kind}", "post", "/v1/ids/{id}", "/v1/ids/4294967297", "{id}", f.token("read").ID, "{name}", "view", "{source}", "orders", "{key}", "local")
	filters := map[string]string{"listEntities": "?kind=post", "listGrants": "?scope=post:1", "importFile": "?as=entities&flag=--entity=post:post"}

	for _, route := range f.router.routes {
		if route.id == "capbitEntity" {
			f = newFixture(t, Config{LocalSecret: "local"}) // its examples name the first entity by its ID
		}
		operation := operations[route]
		if route.handler.body != nil {
			require.NotEmpty(t, route.example, "%s has no example", route.pattern)
			fits(operation.RequestBody.Content, route.example, "the example of "+route.pattern)
		}
		if route.answer != "" {
			fits(operation.Responses["200"].Content, route.answer, "the example answer of "+route.pattern)
		}
		if route.handler.mediaType == eventStreamType {
			continue
		}
		example := strings.Replace(route.example, "3247rjmeaw", f.token("public").ID, 1)
		if route.handler.takesFile {
			example = "post\n1\n"
		}
		answer := f.ok(names.Replace(route.pattern)+filters[route.id], example, bearer("local")...)
		if route.handler.answer != nil {
			for line := range strings.Lines(answer) {
				fits(operation.Responses["200"].Content, line, "the answer of "+route.pattern)
			}
		}
	}
}

func TestTheDocumentIsWholeAndStandsAlone(t *testing.T) {
	f := newFixture(t, Config{Version: "1.2.3"})
	text := f.ok("GET /openapi.json", "")
	document := decoded[struct {
		Info       struct{ Version string }
		Paths      map[string]map[string]any
		Components struct{ Schemas map[string]any }
	}](t, text)
	assert.Equal(t, "1.2.3", document.Info.Version)
	for _, route := range f.router.routes {
		assert.Contains(t, document.Paths[route.path], strings.ToLower(route.method))
	}
	for _, reference := range strings.Split(text, `"$ref":"`)[1:] {
		name, _, _ := strings.Cut(strings.TrimPrefix(reference, "#/components/schemas/"), `"`)
		assert.Contains(t, document.Components.Schemas, name)
	}
	assert.NotContains(t, text, "$schema")
}

func TestTheManualListsEveryRouteAndMetric(t *testing.T) {
	var manual string
	for _, page := range []string{"http.md", "segment.md"} {
		content, err := os.ReadFile("../../../docs/" + page)
		require.NoError(t, err)
		manual += string(content)
	}
	f := newFixture(t, Config{})
	for _, route := range f.router.routes {
		scopes := string(route.scope)
		if route.public != nil {
			scopes += ", public"
		}
		row := regexp.MustCompile("(?m)^\\|[^|]*`" + regexp.QuoteMeta(route.pattern) + "`[^|]*\\| " + scopes + " \\|")
		assert.True(t, row.MatchString(manual), "no row has %s and then %s", route.pattern, scopes)
	}
	f.db = ailing{f.db}
	f.ok("GET /healthz", "")
	for _, description := range strings.Split(f.ok("GET /metrics", ""), "# TYPE tidal_")[1:] {
		name, _, _ := strings.Cut(description, " ")
		assert.True(t, strings.Contains(manual, "`tidal_"+name+"`"), "the metric tidal_%s is not described", name)
	}
}
