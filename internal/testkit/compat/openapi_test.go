package compat

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

// The recorded document may be replaced by one that this test accepts, with TIDAL_RECORD=1.
const recordedOpenAPI = "testdata/openapi.json"

func TestTheHTTPAPIKeepsWhatItPromised(t *testing.T) {
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	response := httptest.NewRecorder()
	server.New(db, server.Config{Version: "1"}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://127.0.0.1/openapi.json", nil))
	current := parse(t, response.Body.String())
	require.Contains(t, current, "paths")

	if recorded, err := os.ReadFile(recordedOpenAPI); err == nil || os.Getenv("TIDAL_RECORD") != "1" {
		require.NoError(t, err)
		require.Empty(t, breaks(parse(t, string(recorded)), current))
	}
	if os.Getenv("TIDAL_RECORD") == "1" {
		indented, err := json.MarshalIndent(current, "", " ")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(recordedOpenAPI, append(indented, '\n'), 0o644))
	}
}

func TestWhichChangesToTheHTTPAPIBreakIt(t *testing.T) {
	const before = `{"paths":{"/a":{"post":{"summary":"old","parameters":[{"name":"p"}],
		"requestBody":{"schema":{"$ref":"#/components/schemas/In"}},"responses":{"200":{"schema":{"required":["x"]}}}}}},
		"components":{"schemas":{"In":{"properties":{"description":{"type":"string"}},"required":["key"]}}}}`
	for _, change := range []struct {
		from, to string
		breaks   bool
	}{
		{`"old"`, `"new"`, false},
		{`[{"name":"p"}]`, `[{"name":"q"},{"name":"p"}]`, false},
		{`["x"]`, `["x","y"]`, false},
		{`"/a"`, `"/b"`, true},
		{`"string"`, `"number"`, true},
		{`["x"]`, `[]`, true},
		{`["key"]`, `["key","description"]`, true},
		{`["key"]`, `[]`, false},
		{`{"name":"p"}`, `{"name":"p","required":true}`, true},
	} {
		found := breaks(parse(t, before), parse(t, strings.Replace(before, change.from, change.to, 1)))
		assert.Equal(t, change.breaks, len(found) > 0, "%s to %s: %v", change.from, change.to, found)
	}
}

func parse(t *testing.T, text string) (document map[string]any) {
	require.NoError(t, json.Unmarshal([]byte(text), &document))
	return document
}

// breaks lists what an old operation no longer offers, and what it newly demands.
func breaks(before, after map[string]any) []string {
	old, current := facts(before), facts(after)
	found := slices.DeleteFunc(without(old, current), func(gone string) bool {
		return strings.Contains(gone, " | requestBody ") && strings.Contains(gone, " required ") // to demand less breaks nobody
	})
	for _, fact := range without(current, old) {
		operation, rest, _ := strings.Cut(fact, " | ")
		inRequest := strings.HasPrefix(rest, "requestBody") || strings.HasPrefix(rest, "parameters")
		owner, _, demands := strings.Cut(fact, " required ")
		ownerIsOld := slices.ContainsFunc(old, func(known string) bool { return strings.HasPrefix(known, owner+" ") })
		operationIsOld := slices.ContainsFunc(old, func(known string) bool { return strings.HasPrefix(known, operation+" |") })
		if inRequest && demands && (ownerIsOld || operationIsOld && strings.HasPrefix(rest, "parameters")) {
			found = append(found, "newly demanded: "+fact)
		}
	}
	return found
}

var prose = []string{"description", "summary", "title", "example", "examples", "tags", "externalDocs"}

// facts flattens each operation, with its schemas put in place, into a line for each value.
func facts(document map[string]any) (lines []string) {
	var walk func(path string, value any, refs []string)
	walk = func(path string, value any, refs []string) {
		switch value := value.(type) {
		case map[string]any:
			for key, inner := range value {
				if ref, isRef := inner.(string); isRef && key == "$ref" && !slices.Contains(refs, ref) {
					target := any(document)
					for _, step := range strings.Split(ref, "/")[1:] {
						target = target.(map[string]any)[step]
					}
					walk(path, target, append(slices.Clip(refs), ref))
				} else if key == "oneOf" && strings.Contains(path, " | requestBody ") { // a body may gain other forms
					walk(path, inner, refs)
				} else if strings.HasSuffix(path, " properties") || !slices.Contains(prose, key) {
					walk(path+" "+key, inner, refs)
				}
			}
		case []any:
			for _, item := range value {
				label := ""
				if object, ok := item.(map[string]any); ok && object["name"] != nil {
					label = fmt.Sprint(" ", object["name"])
				}
				walk(path+label, item, refs)
			}
		default:
			lines = append(lines, fmt.Sprint(path, " ", value))
		}
	}
	for path, methods := range document["paths"].(map[string]any) {
		for method, operation := range methods.(map[string]any) {
			walk(method+" "+path+" |", operation, nil)
		}
	}
	return lines
}
