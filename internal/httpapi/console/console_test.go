package console_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/internal/httpapi/console"
)

func fetch(t *testing.T, path, etag string) *httptest.ResponseRecorder {
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil)
	request.Header.Set("If-None-Match", etag)
	response := httptest.NewRecorder()
	console.Handler().ServeHTTP(response, request)
	return response
}

func TestFilesAreServedUnderAStrictPolicy(t *testing.T) {
	for path, mediaType := range map[string]string{
		"/": "text/html", "/console/console.js": "text/javascript", "/console/console.css": "text/css", "/console/licenses.txt": "text/plain",
	} {
		response := fetch(t, path, "")
		assert.Equal(t, http.StatusOK, response.Code, path)
		assert.Contains(t, response.Header().Get("Content-Type"), mediaType)
		policy := response.Header().Get("Content-Security-Policy")
		assert.Contains(t, policy, "default-src 'none'")
		assert.NotRegexp(t, `unsafe|http|data:|\*`, policy)
		assert.Equal(t, http.StatusNotModified, fetch(t, path, response.Header().Get("ETag")).Code, path)
	}
	for _, path := range []string{"/console/", "/console/missing.js", "/console/../console.go", "/index.html"} {
		assert.Equal(t, http.StatusNotFound, fetch(t, path, "").Code, path)
	}
}
