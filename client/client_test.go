package client_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
	"github.com/tidaldb/tidal/internal/service"
)

var _ service.Database = (*client.Client)(nil)

// transport stands in for the network, so these tests open no socket.
type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func connect(t *testing.T, network transport) *client.Client {
	c, err := client.New("http://127.0.0.1:1/tidal/", client.Options{Token: "secret\n", HTTPClient: &http.Client{Transport: network}})
	require.NoError(t, err)
	return c
}

func answer(status int, body string) *http.Response {
	recorder := httptest.NewRecorder()
	recorder.Header().Set("Location", "/elsewhere")
	recorder.WriteHeader(status)
	_, _ = recorder.WriteString(body)
	return recorder.Result()
}

func answering(t *testing.T, status int, body string) *client.Client {
	return connect(t, func(*http.Request) (*http.Response, error) { return answer(status, body), nil })
}

var view = api.Event{Signal: "view", Entity: "post:1"}

// A public token is refused for any parameter that it may not give.
func TestASavedRankingIsAskedWithOnlyWhatIsSet(t *testing.T) {
	var asked []string
	c := connect(t, func(r *http.Request) (*http.Response, error) {
		asked = append(asked, r.URL.RawQuery)
		return answer(http.StatusOK, `{"items":[]}`), nil
	})
	for _, query := range []api.RankingQuery{{Name: "hot"}, {Name: "hot", Limit: 3, At: api.Latest()}} {
		_, err := c.RankingTop(t.Context(), query)
		require.NoError(t, err)
	}
	assert.Equal(t, []string{"", "at=latest&limit=3"}, asked)
}

func TestABadAddressOrTokenIsRefusedWithoutRepeatingSecrets(t *testing.T) {
	for _, address := range []string{"", "127.0.0.1:7171", "localhost:7171", "ftp://localhost", "http://", "http://u:secret@localhost", "http://localhost?token=secret"} {
		_, err := client.New(address, client.Options{})
		require.ErrorIs(t, err, api.ErrInvalid, address)
		assert.NotContains(t, err.Error(), "secret")
	}
	_, err := client.New("http://localhost", client.Options{Token: "two words"})
	require.ErrorIs(t, err, api.ErrInvalid)
}

func TestRequestsCarryTheTokenAndEscapeNames(t *testing.T) {
	var paths []string
	c := connect(t, func(r *http.Request) (*http.Response, error) {
		assert.Equal(t, "Bearer secret", r.Header.Get("Authorization"))
		paths = append(paths, r.URL.RequestURI())
		return answer(200, `{"ok":true,"added_later":1}`), nil
	})
	require.NoError(t, c.Erase(t.Context(), "file:../a b%?"))
	require.NoError(t, c.DeleteRanking(t.Context(), ".."))
	assert.Equal(t, []string{"/tidal/v1/entities/file:..%2Fa%20b%25%3F", "/tidal/v1/rankings/%2E%2E"}, paths)
}

func TestAnotherServerIsNotTakenForTheDaemon(t *testing.T) {
	for _, other := range []struct {
		status int
		body   string
		class  error
	}{
		{200, "<html>Welcome</html>", api.ErrUnavailable},
		{200, "{}", api.ErrUnavailable},
		{302, "", api.ErrInvalid},
		{404, "no such page", api.ErrInvalid},
		{401, "", api.ErrUnauthorized},
		{413, "", api.ErrTooLarge},
		{502, "Bad Gateway", api.ErrUnavailable},
	} {
		c := answering(t, other.status, other.body)
		_, err := c.Send(t.Context(), view)
		require.ErrorIs(t, err, other.class, other)
		require.ErrorIs(t, c.Erase(t.Context(), "post:1"), other.class, other)
	}
}

func TestFailuresOfTheNetworkAndTheContext(t *testing.T) {
	c := connect(t, func(*http.Request) (*http.Response, error) { return nil, errors.New("connection refused") })
	err := c.Ready(t.Context())
	require.ErrorIs(t, err, api.ErrUnavailable)
	require.ErrorContains(t, err, "127.0.0.1:1/tidal: connection refused")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, c.Ready(ctx), context.Canceled)

	_, err = c.Send(t.Context(), api.Event{ID: strings.Repeat("x", api.MaxBodyBytes)})
	require.ErrorIs(t, err, api.ErrTooLarge)

	require.NoError(t, c.Close())
	require.ErrorIs(t, c.Ready(t.Context()), api.ErrClosed)
}

func TestABackupKeepsTheWritersError(t *testing.T) {
	reader, writer := io.Pipe()
	full := errors.New("the disk is full")
	require.NoError(t, reader.CloseWithError(full))
	assert.Equal(t, full, answering(t, 200, "data").Backup(t.Context(), writer))
}

func TestTheClientLinksNoStorageOrServer(t *testing.T) {
	linked, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	require.Contains(t, string(linked), "net/http")
	assert.NotRegexp(t, `pebble|huma|zap|prometheus|roaring`, string(linked))
}

// An export ends with an error unless its last line is whole.
func FuzzExport(f *testing.F) {
	f.Add(`{"signal":"view","entity":"post:1"}` + "\n")
	f.Add(`{"signal":"view","entity":"post:1"}`)
	f.Add("{}\n" + `{"error":{"code":"damaged","detail":"x"}}` + "\n{}\n")
	f.Fuzz(func(t *testing.T, body string) {
		var failure error
		for _, err := range answering(t, 200, body).AllEvents(t.Context()) {
			require.NoError(t, failure, "a row came after an error")
			failure = err
		}
		if body != "" && !strings.HasSuffix(body, "\n") {
			require.ErrorAs(t, failure, new(*api.Error))
		}
	})
}
