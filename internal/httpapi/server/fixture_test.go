package server

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const oneEvent = `{"signal":"view","entity":"post:1"}`

// fixture is a server on an empty database in memory.
type fixture struct {
	*Server
	t testing.TB
}

func newFixture(t testing.TB, config Config) fixture {
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return fixture{New(db, config), t}
}

// do serves a request such as "GET /healthz" without a socket. Headers alternate names and values.
func (f fixture) do(target, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(target, " ")
	request := httptest.NewRequestWithContext(f.t.Context(), method, path, strings.NewReader(body))
	request.Host = "127.0.0.1:7171"
	for i := 0; i < len(headers); i += 2 {
		if headers[i] == "Host" {
			request.Host = headers[i+1]
		} else {
			request.Header.Set(headers[i], headers[i+1])
		}
	}
	response := httptest.NewRecorder()
	f.ServeHTTP(response, request)
	return response
}

// ok returns the body of a request that must succeed.
func (f fixture) ok(target, body string, headers ...string) string {
	f.t.Helper()
	response := f.do(target, body, headers...)
	require.Equal(f.t, http.StatusOK, response.Code, "%s: %s", target, response.Body)
	return response.Body.String()
}

// refused returns the problem of a request that must fail with status.
func (f fixture) refused(status int, target, body string, headers ...string) wire.Problem {
	f.t.Helper()
	response := f.do(target, body, headers...)
	require.Equal(f.t, status, response.Code, "%s: %s", target, response.Body)
	require.Equal(f.t, "application/problem+json", response.Header().Get("Content-Type"))
	return decoded[wire.Problem](f.t, response.Body.String())
}

func (f fixture) token(scope api.Scope) api.Token {
	token, err := f.db.CreateToken(f.t.Context(), scope, "")
	require.NoError(f.t, err)
	return token
}

// listen serves on a loopback port until stop is called or the test ends.
func (f fixture) listen(tlsConfig *tls.Config) (address string, stop func() error) {
	listener, err := new(net.ListenConfig).Listen(f.t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(f.t, err)
	ctx, cancel := context.WithCancel(f.t.Context())
	ended := make(chan error, 1)
	go func() { ended <- f.Serve(ctx, listener, tlsConfig) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
	f.t.Cleanup(func() { assert.NoError(f.t, stop()) })
	return listener.Addr().String(), stop
}

// over makes a request to the address that listen returned.
func (f fixture) over(address, target, body string, headers ...string) *http.Response {
	method, path, _ := strings.Cut(target, " ")
	request, err := http.NewRequestWithContext(f.t.Context(), method, "http://"+address+path, strings.NewReader(body))
	require.NoError(f.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	require.NoError(f.t, err)
	f.t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func bearer(secret string) []string { return []string{"Authorization", "Bearer " + secret} }

func decoded[T any](t testing.TB, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

func gzipped(t testing.TB, text string) string {
	var compressed bytes.Buffer
	writer, err := gzip.NewWriterLevel(&compressed, gzip.BestSpeed)
	require.NoError(t, err)
	_, err = writer.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return compressed.String()
}
