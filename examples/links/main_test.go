package main

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

func TestTheSite(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "tidald")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "../../cmd/tidald").CombinedOutput()
	require.NoError(t, err, string(output))
	t.Run("server", func(t *testing.T) { testTheServer(t, startSite(t, binary)) })
	t.Run("page", func(t *testing.T) { testThePage(t, startSite(t, binary)) })
}

// startSite runs the program until the test ends, and checks that it leaves nothing behind.
func startSite(t *testing.T, binary string) (address string) {
	ctx, stop := context.WithCancel(context.Background())
	ready, done := make(chan string, 1), make(chan error, 1)
	go func() { done <- run(ctx, binary, 0, func(at, dir string) { address = at; ready <- dir }) }()
	select {
	case err := <-done:
		stop()
		require.FailNow(t, "the site did not start", "%v", err)
	case dir := <-ready:
		t.Cleanup(func() {
			stop()
			assert.NoError(t, <-done)
			assert.NoDirExists(t, dir)
		})
	}
	return address
}

// visitor uses the site without a browser.
type visitor struct {
	t    *testing.T
	site string
	http *http.Client
}

// newVisitor signs in, unless name is empty.
func newVisitor(t *testing.T, site, name string) visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	v := visitor{t, site, &http.Client{Jar: jar}}
	if name != "" {
		require.Equal(t, http.StatusOK, v.post("/sign-in", url.Values{"name": {name}}))
	}
	return v
}

// post sends a form, with headers as pairs of name and value, and returns the status.
func (v visitor) post(path string, form url.Values, headers ...string) int {
	request, err := http.NewRequestWithContext(v.t.Context(), http.MethodPost, v.site+path, strings.NewReader(form.Encode()))
	require.NoError(v.t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := v.http.Do(request)
	require.NoError(v.t, err)
	require.NoError(v.t, response.Body.Close())
	return response.StatusCode
}

// tidal returns a client with the token that the visitor's page would get.
func (v visitor) tidal() *client.Client {
	response, err := v.http.Get(v.site + "/session")
	require.NoError(v.t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	require.NoError(v.t, response.Body.Close())
	var given session
	require.NoError(v.t, json.Unmarshal(body, &given), string(body))
	db, err := client.New(given.Tidal, client.Options{Token: given.Token})
	require.NoError(v.t, err)
	return db
}

func testTheServer(t *testing.T, site string) {
	guest, ann := newVisitor(t, site, ""), newVisitor(t, site, "Ann")
	for _, name := range []string{"", "a.b", "anon:x", "<b>", strings.Repeat("n", 25)} {
		assert.Equal(t, http.StatusBadRequest, guest.post("/sign-in", url.Values{"name": {name}}), name)
	}
	form := func(title, address string) url.Values { return url.Values{"title": {title}, "url": {address}} }
	for _, address := range []string{
		"", "javascript:alert(1)", "javascript://a.example/%0aalert(1)", "data:text/html,x", "ftp://a.example", "//a.example", "https://", "https:a.example",
		"https://bank.example@a.example", "https://a.example/\n1", "https://a.example/\xff", "https://a.example/" + strings.Repeat("x", 2000),
	} {
		assert.Equal(t, http.StatusBadRequest, ann.post("/links", form("A title", address)), address)
	}
	for _, title := range []string{" ", "two\nlines", "\xff", strings.Repeat("é", 121), strings.Repeat("x", 20_000)} {
		assert.Equal(t, http.StatusBadRequest, ann.post("/links", form(title, "https://a.example")), title)
	}
	good := form(strings.Repeat("é", 120), "HTTP://a.example")
	assert.Equal(t, http.StatusUnauthorized, guest.post("/links", good))
	assert.Equal(t, http.StatusUnauthorized, guest.post("/links", good, "Cookie", cookieName+"=ann.00"))
	assert.Equal(t, http.StatusForbidden, ann.post("/links", good, "Sec-Fetch-Site", "cross-site"))
	assert.Equal(t, http.StatusCreated, ann.post("/links", good))
	hot, err := guest.tidal().RankingTop(t.Context(), api.RankingQuery{Name: "hot", Total: true})
	require.NoError(t, err)
	assert.Equal(t, len(sampleTitles)+1, *hot.Total)

	for what, event := range map[string]api.Event{
		"a second vote":  {},
		"a heavy vote":   {Replace: true, Value: new(2.0)},
		"another's vote": {Replace: true, Actor: "user:sim-1"},
	} {
		event.Signal, event.Entity = "vote", "link:sample-1"
		_, err := ann.tidal().Send(t.Context(), event)
		assert.ErrorIs(t, err, api.ErrForbidden, what)
	}
	_, err = guest.tidal().Send(t.Context(), api.Event{Signal: "vote", Entity: "link:sample-1", Replace: true})
	assert.ErrorIs(t, err, api.ErrForbidden, "a guest's vote")
}

func TestAMissingDaemonIsExplained(t *testing.T) {
	assert.ErrorContains(t, run(t.Context(), filepath.Join(t.TempDir(), "tidald"), 0, nil), "make links")
}

func TestTheTutorialQuotesTheSource(t *testing.T) {
	squeeze := func(path string) string {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		return strings.Join(strings.Fields(string(content)), " ")
	}
	sources := map[string]string{}
	for language, pattern := range map[string]string{"go": "*.go", "js": "web/*.js"} {
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		for _, path := range paths {
			if !strings.HasSuffix(path, "_test.go") {
				sources[language] += squeeze(path)
			}
		}
	}
	blocks := regexp.MustCompile("```(\\w*) (.*?) ```").FindAllStringSubmatch(squeeze("../../docs/tutorial.md"), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		assert.True(t, strings.Contains(sources[block[1]], block[2]), "not in the example: %s", block[2])
	}
}
