package integration_test

import (
	"encoding/json"
	"net/http/httptest"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

var (
	// manualExample matches a fenced block, or a table row that ends in an expression and its value.
	manualExample = regexp.MustCompile("(?m)^```(\\w+)\\n((?s:.*?))\\n```$|\\| `([^`|]+)` \\| (-?[\\d.]+|true|false|null) \\|$")
	manualRow     = regexp.MustCompile("(?m)^\\|.*\\| For `post:a` \\|\\n.*\\n((?:\\|.*\\n)+)")
)

func readManualPage(t *testing.T, name string) string {
	page, err := os.ReadFile("../docs/" + name)
	require.NoError(t, err)
	return string(page)
}

// The pages' requests go to a server in order. A json block gives the keys to expect in the answer before it.
func TestLanguageAndRulesPages(t *testing.T) {
	for _, name := range []string{"language.md", "rules.md"} {
		t.Run(name, func(t *testing.T) {
			db, page := openClockedDB(t), readManualPage(t, name)
			handler := server.New(db.DB, server.Config{})
			var answer []byte
			answers, rows := 0, 0
			for _, match := range manualExample.FindAllStringSubmatch(page, -1) {
				switch language, text := match[1], match[2]; language {
				case "http":
					for request := range strings.SplitSeq(text, "\n\n") {
						answer = sendManualRequest(t, handler, request)
					}
				case "json":
					assertManualAnswer(t, text, answer)
					answers++
				case "prolog":
					require.NoError(t, db.SetRules(t.Context(), text))
				default:
					require.Empty(t, language, "a block that nothing runs")
					assertManualValue(t, db, match[3], match[4])
					rows++
				}
			}
			assert.Positive(t, answers)
			for _, table := range manualRow.FindAllStringSubmatch(page, -1) {
				rows -= strings.Count(table[1], "\n")
			}
			assert.Zero(t, rows, "every row of examples is run")
		})
	}
}

func sendManualRequest(t *testing.T, handler *server.Server, request string) []byte {
	line, body, _ := strings.Cut(request, "\n")
	method, path, _ := strings.Cut(line, " ")
	r, response := httptest.NewRequestWithContext(t.Context(), method, "http://127.0.0.1:7171"+path, strings.NewReader(body)), httptest.NewRecorder()
	r.RemoteAddr = "127.0.0.1:50000"
	handler.ServeHTTP(response, r)
	require.Equal(t, 2, response.Code/100, "%s: %s", line, response.Body)
	return response.Body.Bytes()
}

func assertManualAnswer(t *testing.T, shown string, answer []byte) {
	var want, got map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(shown), &want))
	require.NoError(t, json.Unmarshal(answer, &got))
	for key, value := range want {
		assert.JSONEq(t, string(value), string(got[key]), key)
	}
}

func assertManualValue(t *testing.T, db *clockedDB, expression, shown string) {
	scores := rankedScores(t, db, api.Query{Kind: "post", By: expression, For: "user:ann"})
	if shown == "null" {
		assert.NotContains(t, scores, "post:a", expression)
		return
	}
	want, err := strconv.ParseFloat(strings.NewReplacer("true", "1", "false", "0").Replace(shown), 64)
	require.NoError(t, err)
	assert.Contains(t, scores, "post:a", expression)
	assert.InDelta(t, want, scores["post:a"], 1e-9, expression)
}
