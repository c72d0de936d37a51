package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/httpapi/console"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

// patience only ends a test that would hang; a passing one never waits it out.
const patience = 30 * time.Second

const markup = `<img src=x onerror="document.title='ran'"><b>bold</b>`

// page is a Chromium tab on the console of a new database.
type page struct {
	t   *testing.T
	ctx context.Context
	db  *tidal.DB
	url string
}

func findChromium(t *testing.T) string {
	for _, name := range []string{os.Getenv("TIDAL_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	const missing = "Chromium is not on PATH; install it, or set TIDAL_CHROMIUM"
	if os.Getenv("TIDAL_NO_SKIP") == "1" {
		t.Fatal(missing)
	}
	t.Skip(missing)
	return ""
}

func newPage(t *testing.T) *page {
	return newPageOn(t, func(db *tidal.DB) server.Database { return db })
}

// newPageOn serves what wrap makes of the database. An exception or a breach of the security policy fails the test.
func newPageOn(t *testing.T, wrap func(*tidal.DB) server.Database) *page {
	t.Parallel()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findChromium(t)),
		chromedp.WindowSize(1280, 1000), chromedp.DisableGPU, chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("force-prefers-reduced-motion", true), // drawing animations would take most of the time
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	daemon := httptest.NewServer(server.New(wrap(db), server.Config{Console: console.Handler()}))
	allocator, stopBrowser := chromedp.NewExecAllocator(t.Context(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)

	var watching sync.WaitGroup
	messages := chromedp.Console(ctx)
	watching.Go(func() {
		for message, err := range messages {
			if err == nil && (message.IsException() || message.Source == "security") {
				t.Errorf("the browser reports %s", message)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		watching.Wait()
		daemon.Close()
		assert.NoError(t, db.Close())
	})
	return &page{t: t, ctx: ctx, db: db, url: daemon.URL}
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	require.NoError(p.t, chromedp.Do(ctx, steps...))
}

// visit loads the console anew at a route.
func (p *page) visit(route string) {
	p.t.Helper()
	p.do(chromedp.Navigate("about:blank"), chromedp.Navigate(p.url+"/#/"+route))
}

// await waits until a JavaScript expression has the wanted value.
func (p *page) await(expression string, want any) {
	p.t.Helper()
	wanted, err := json.Marshal(want)
	require.NoError(p.t, err)
	require.EventuallyWithT(p.t, func(t *assert.CollectT) {
		got, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](fmt.Sprintf("JSON.stringify((%s) ?? null)", expression)))
		require.NoError(t, err)
		assert.JSONEq(t, string(wanted), got)
	}, patience, 25*time.Millisecond, expression)
}

// shows waits until the elements that match a selector have exactly these texts.
func (p *page) shows(selector string, texts ...string) {
	p.t.Helper()
	p.await(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => (e.value || e.textContent).trim())", selector), append([]string{}, texts...))
}

// mentions waits until the first element that matches a selector has a text in it.
func (p *page) mentions(selector, text string) {
	p.t.Helper()
	p.await(fmt.Sprintf("(text => text?.includes(%q) || text)(document.querySelector(%q)?.textContent)", text, selector), true)
}

// textWith returns the text of the first element that matches a selector, once it has a part in it.
func (p *page) textWith(selector, part string) string {
	p.t.Helper()
	p.mentions(selector, part)
	text, err := chromedp.Run(p.ctx, chromedp.TextContent(chromedp.CSS(selector)))
	require.NoError(p.t, err)
	return text
}

// shellWords returns the arguments that a shell makes of a command on the page. A function stands in for the program.
func (p *page) shellWords(selector, program string) []string {
	p.t.Helper()
	words, err := exec.CommandContext(p.t.Context(), "sh", "-c", program+`() { printf '%s\0' "$@"; }; `+p.textWith(selector, program)).Output()
	require.NoError(p.t, err)
	return strings.Split(strings.TrimSuffix(string(words), "\x00"), "\x00")
}

// fitsAndStaysText checks that the page is no wider than the window, and that no name has become markup.
func (p *page) fitsAndStaysText() {
	p.t.Helper()
	p.shows("main img, main b")
	p.await("document.documentElement.scrollWidth <= innerWidth", true)
}

// press works the last button or link with this label from the keyboard.
func (p *page) press(label string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`(e => (e?.focus(), e === document.activeElement))([...document.querySelectorAll("button, a")]
		.findLast(e => (e.ariaLabel ?? e.textContent.trim()) === %q))`, label), true)
	p.keys(kb.Enter)
}

// fill replaces the text of the box with this label by typing.
func (p *page) fill(label, keys string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`(e => (e?.focus(), e?.select?.(), e === document.activeElement))(document.querySelector(%q))`, box(label)), true)
	p.keys(keys)
}

// paste replaces the text of the box with this label at one stroke, which is far quicker than typing it.
func (p *page) paste(label, text string) {
	p.t.Helper()
	p.fill(label, "")
	_, err := chromedp.Call(p.ctx, input.InsertText, input.InsertTextParams{Text: text})
	require.NoError(p.t, err)
}

// keys types as a keyboard does. chromedp.KeyEvent sends the character even after the page has cancelled the key.
func (p *page) keys(keys string) {
	p.t.Helper()
	for _, key := range keys {
		events := kb.Encode(key)
		down, up := *events[0], *events[len(events)-1]
		down.Text = events[1].Text
		for _, event := range []input.DispatchKeyEventParams{down, up} {
			_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, event)
			require.NoError(p.t, err)
		}
	}
}

func box(label string) string {
	return fmt.Sprintf(":is(input, textarea, select, output)[aria-label=%q]", label)
}
