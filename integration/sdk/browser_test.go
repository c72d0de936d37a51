package sdk_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

// openChromium returns a tab that can reach nothing but loopback.
func openChromium(t *testing.T) context.Context {
	for _, name := range []string{os.Getenv("TIDAL_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		// The defaults are headless, with a new profile, and without first run, background networking and sync.
		options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
			chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
			chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
		limited, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		t.Cleanup(cancel)
		allocator, stopBrowser := chromedp.NewExecAllocator(limited, options...)
		t.Cleanup(stopBrowser)
		tab, closeTab := chromedp.NewContext(allocator)
		t.Cleanup(closeTab)
		return tab
	}
	skipWithout(t, "Chromium is not on PATH; install it, or set TIDAL_CHROMIUM")
	return nil
}

// serveShop serves a page with the SDK and browser.ts, from another origin than the daemon's.
func serveShop(t *testing.T) string {
	mux := http.NewServeMux()
	mux.Handle("/sdk/", http.StripPrefix("/sdk", http.FileServer(http.Dir("node_modules/@segment/analytics-next/dist/umd"))))
	mux.Handle("/js/", http.FileServer(http.Dir(".generated")))
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprint(w, `<!doctype html><script>window.analytics = {_cdn: location.origin}</script><script src="/sdk/index.js"></script>`)
	})
	shop := httptest.NewServer(mux)
	t.Cleanup(shop.Close)
	return shop.URL
}

func testTheBrowserSDK(t *testing.T, binary string) {
	tab := openChromium(t)
	mapping := filepath.Join(t.TempDir(), "mapping.json")
	require.NoError(t, os.WriteFile(mapping, []byte(`{"merge":true}`), 0o600))
	for _, signedIn := range []bool{false, true} {
		shop, before := serveShop(t), time.Now()
		d := start(t, binary, "--allow-origin", shop, "--segment-mapping", mapping)
		require.NoError(t, d.db.MergeFields(t.Context(),
			api.EntityFields{Entity: "product:p1"}, api.EntityFields{Entity: "user:ann", Fields: api.Fields{"banned": api.Bool(true)}}))
		public, err := d.db.CreatePublicToken(t.Context(), "shop",
			api.Allow{Signals: []string{"Product Viewed", "Order Completed"}, Kinds: []string{"product"}, Traits: []string{"plan"}})
		require.NoError(t, err)
		viewer, err := d.db.CreateViewerToken(t.Context(), public.ID, "user:ann", 0)
		require.NoError(t, err)
		writeKey := map[bool]string{false: public.Secret, true: viewer.Secret}[signedIn]

		// One visit sends its calls singly, and the other in batches.
		require.NoError(t, chromedp.Do(tab, chromedp.Navigate(shop)))
		visitor, err := chromedp.Run(tab, chromedp.Evaluate[string](
			fmt.Sprintf(`import("/js/browser.js").then((page) => page.visit(%q, %q, %t))`, d.url, writeKey, signedIn), chromedp.EvalAwaitPromise))
		require.NoError(t, err)
		actor, fields := "user:anon:"+visitor, api.Fields{"plan": api.Text("pro")}
		if signedIn {
			actor, fields["banned"] = "user:ann", api.Bool(true)
		}
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			assert.ElementsMatch(c, []string{actor + " Product Viewed product:p1", actor + " Order Completed product:p1"}, d.eventsSince(t, before))
			person, err := d.db.Entity(t.Context(), "user:anon:"+visitor)
			require.NoError(c, err)
			assert.Equal(c, actor, person.Entity)
			assert.Equal(c, fields, person.Fields)
		}, 30*time.Second, 50*time.Millisecond)
		assert.NotRegexp(t, `tidal_http_requests_total\{route="segment\w+",status="[^2]`, d.get(t, "/metrics"))
	}
}
