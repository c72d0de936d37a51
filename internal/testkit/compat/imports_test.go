package compat

import (
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// layers reads the map of the tree in docs/architecture.md, from the top down.
// Each line is a layer, and its words up to the first gap are directories.
func layers(t *testing.T) (all [][]string) {
	page, err := os.ReadFile("../../../docs/architecture.md")
	require.NoError(t, err)
	_, tree, _ := strings.Cut(string(page), "```tree\n")
	tree, _, _ = strings.Cut(tree, "```")
	for line := range strings.Lines(tree) {
		directories, _, _ := strings.Cut(line, "  ")
		var layer []string
		for word := range strings.FieldsSeq(directories) {
			parent, children, _ := strings.Cut(strings.TrimSuffix(word, "}"), "{")
			for child := range strings.SplitSeq(children, ",") {
				layer = append(layer, path.Join(module, parent, child))
			}
		}
		all = append(all, layer)
	}
	return all
}

// layerOf finds a package, or the nearest directory above it but the root. It returns -1 if there is none.
func layerOf(all [][]string, pkg string) int {
	for {
		at := slices.IndexFunc(all, func(layer []string) bool { return slices.Contains(layer, pkg) })
		if pkg = path.Dir(pkg); at >= 0 || len(pkg) <= len(module) {
			return at
		}
	}
}

func TestImportsGoDownTheMapOfTheTree(t *testing.T) {
	all := layers(t)
	for _, listed := range slices.Concat(all...) {
		assert.DirExists(t, "../../.."+listed[len(module):])
	}
	for pkg, imports := range goList(t, `{{join .Imports " "}}`, module+"/...") {
		require.GreaterOrEqual(t, layerOf(all, pkg), 0, "%s is not on the map", pkg)
		for imported := range strings.FieldsSeq(imports) {
			if strings.HasPrefix(imported, module) {
				assert.GreaterOrEqual(t, layerOf(all, imported), layerOf(all, pkg), "%s imports %s", pkg, imported)
			}
		}
	}
}

func TestInternalHasFewGroups(t *testing.T) {
	groups, err := os.ReadDir("../..")
	require.NoError(t, err)
	assert.LessOrEqual(t, len(groups), 12)
}

func TestEachEngineHasOneImporter(t *testing.T) {
	allowed := map[string][]string{
		"github.com/cockroachdb/pebble": {"/storage", "/internal/fault", "/integration/crash"},
		"github.com/tidwall/wal":        {"/wal"},
	}
	for pkg, imports := range goList(t, `{{join .Imports " "}}`, module+"/...") {
		for library, importers := range allowed {
			if strings.Contains(imports, library) {
				assert.Contains(t, importers, pkg[len(module):], "imports %s", library)
			}
		}
	}
}

func TestAnEmbedderLinksNoMoreThanItNeeds(t *testing.T) {
	frontEnds := []string{"nats-io", "huma/v2", "cobra", "parquet", "excelize"}
	for pkg, unwanted := range map[string][]string{module: frontEnds, module + "/storage": frontEnds, module + "/client": append(frontEnds, "pebble", "zap")} {
		dependencies := goList(t, `{{join .Deps " "}}`, pkg)[pkg]
		assert.Contains(t, dependencies, "context")
		for _, library := range unwanted {
			assert.False(t, strings.Contains(dependencies, library), "%s links %s", pkg, library)
		}
	}
}
