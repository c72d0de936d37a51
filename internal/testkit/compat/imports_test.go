package compat

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// layers is the tour in CONTRIBUTING.md, from the bottom up. A package counts as its directory, if that is listed.
var layers = [][]string{
	{"/api", "/storage/keys", "/storage/batch"},
	{"/wal", "/storage"},
	{"/signal"}, {"/internal/engine/history"}, {"/internal/engine/catalog"}, {"/internal/engine/datalog"}, {"/internal/engine/column"},
	{"/internal/engine/fold"}, {"/internal/engine/query"}, {"/internal/engine/node"}, {""}, {"/client"}, {"/internal/cluster"},
	{"/internal/files/importer", "/internal/files/exporter"},
	{"/internal/httpapi/server", "/internal/httpapi/segment", "/internal/httpapi/console", "/cmd/tidald/internal/demo"},
	{"/cmd/tidald"},
}

func layerOf(path string) int {
	for ; strings.HasPrefix(path, module); path = path[:strings.LastIndex(path, "/")] {
		if path == module+"/internal" {
			break
		}
		if at := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, path[len(module):]) }); at >= 0 {
			return at
		}
	}
	return -1
}

func TestImportsGoOneWay(t *testing.T) {
	packages := goList(t, `{{join .Deps " "}}`, module+"/...")
	for _, listed := range slices.Concat(layers...) {
		assert.Contains(t, packages, module+listed)
	}
	for path, dependencies := range packages {
		for dependency := range strings.FieldsSeq(dependencies) {
			if layerOf(path) >= 0 && !strings.HasPrefix(path, module+"/examples") {
				assert.LessOrEqual(t, layerOf(dependency), layerOf(path), "%s depends on %s", path, dependency)
			}
		}
	}
}

func TestEachEngineHasOneImporter(t *testing.T) {
	allowed := map[string][]string{
		"github.com/cockroachdb/pebble": {"/storage", "/internal/fault", "/integration/crash"},
		"github.com/tidwall/wal":        {"/wal"},
	}
	for path, imports := range goList(t, `{{join .Imports " "}}`, module+"/...") {
		for library, importers := range allowed {
			if strings.Contains(imports, library) {
				assert.Contains(t, importers, path[len(module):], "imports %s", library)
			}
		}
	}
}

func TestAnEmbedderLinksNoMoreThanItNeeds(t *testing.T) {
	frontEnds := []string{"nats-io", "huma/v2", "cobra", "parquet", "excelize"}
	for path, unwanted := range map[string][]string{module: frontEnds, module + "/storage": frontEnds, module + "/client": append(frontEnds, "pebble", "zap")} {
		dependencies := goList(t, `{{join .Deps " "}}`, path)[path]
		assert.Contains(t, dependencies, "context")
		for _, library := range unwanted {
			assert.False(t, strings.Contains(dependencies, library), "%s links %s", path, library)
		}
	}
}
