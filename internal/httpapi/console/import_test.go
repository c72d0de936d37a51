package console_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/files/importflag"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

func (p *page) saveFile(name, content string) string {
	path := filepath.Join(p.t.TempDir(), name)
	require.NoError(p.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// drop drags a file onto the page.
func (p *page) drop(path string) {
	p.t.Helper()
	p.await(`document.querySelector("input[type=file]") !== null`, true)
	for _, step := range []input.DispatchDragEventType{input.DispatchDragEventTypeDragEnter, input.DispatchDragEventTypeDragOver, input.DispatchDragEventTypeDrop} {
		data := &input.DragData{Items: []*input.DragDataItem{}, Files: []string{path}, DragOperationsMask: 1}
		_, err := chromedp.Call(p.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{Type: step, X: 100, Y: 300, Data: data})
		require.NoError(p.t, err)
	}
}

func TestADroppedFileEndsOnARankingAndItsCommandAddsNothing(t *testing.T) {
	p := newPage(t)
	const name, column = `-it's "$(new)" <b>.csv`, "<b>song</b> 'x' \x1b$HOME"
	cell := `"` + strings.ReplaceAll(markup, `"`, `""`) + `"`
	path := p.saveFile(name, "Plays, March\n\n"+column+";userId;Points;When;country\n"+
		cell+";1;2,5;14.03.2024 06:00;DE\n"+cell+";2;1,5;14.03.2024 06:00;FR\nEbb;1;1;14.03.2024 12:00;DE\n")
	p.do(chromedp.EmulateViewport(360, 740))
	p.visit("")
	p.drop(path)
	p.shows(".sample th", column, "userId", "Points", "When", "country")
	p.shows(".sample td:first-child", markup, markup, "Ebb")
	p.shows(".form-grid option:checked", "one signal", column, "userId", "When", "Points", "none")
	p.fill("Signal", "play")
	p.fill("Kind of entity", "song")
	p.shows(".checked dd", "play", "song:"+markup, "user:1", "2.5", "2024-03-14T06:00:00Z", "DE")
	p.fitsAndStaysText()

	p.press("Import the events")
	p.shows(titles, "song:"+markup, "song:Ebb")
	p.shows(scores, "2", "1") // 4 points, one half-life ago
	p.mentions(".receipt", "Imported 3 events from "+name)
	p.fitsAndStaysText()

	assert.NotContains(t, p.textWith(".receipt pre", "tidald"), "\x1b")
	words := p.shellWords(".receipt pre", "tidald")
	flags := pflag.NewFlagSet("tidald", pflag.ContinueOnError)
	readMapping, url := importflag.Events(flags), flags.String("url", "", "")
	require.NoError(t, flags.Parse(words))
	assert.Equal(t, []string{"import", "events", "./" + name}, flags.Args())
	assert.Equal(t, p.url, *url)
	mapping, err := readMapping()
	require.NoError(t, err)
	source, err := table.OpenSource(path, nil)
	require.NoError(t, err)
	result, err := importer.Run(t.Context(), p.db, []*table.Source{source}, mapping, importer.Options{})
	require.NoError(t, err)
	require.NoError(t, source.Close())
	assert.Equal(t, importer.Result{Repeated: 3}, result)

	// A second file gives the titles.
	p.press("import another file")
	p.shows("button:not(:disabled).primary", "Choose a file")
	p.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{p.saveFile("songs.csv", "id,title,tags\nEbb,Low tide,sea|calm\n")}))
	p.press("Import the entities")
	p.shows(titles, "song:"+markup, "Low tide")
	song, err := p.db.Entity(t.Context(), "song:Ebb")
	require.NoError(t, err)
	assert.Equal(t, api.List(api.Text("sea"), api.Text("calm")), song.Fields["tags"])
}

func TestAMappingIsProposedForFilesAsPeopleHaveThem(t *testing.T) {
	p := newPage(t)
	p.visit("import")
	for _, file := range []struct{ name, content, want string }{
		{"ratings.csv", "userId,movieId,rating,timestamp\n1,1,4.0,964982703\n2,3,4.5,964981247\n",
			"events ratings.csv --signal rating --entity movie:movieId --actor user:userId --value rating --time timestamp"},
		{"plays.csv", "song,listener,when\nUndertow,u1,2024-03-14 06:00\n",
			"events plays.csv --signal play --entity song:song --actor listener:listener --time when"},
		{"log.jsonl", `{"messageId":"m1","event":"click","user":{"id":7},"context":{"country":"DE","path":"/a"},"ts":1710408600000}`,
			"events log.jsonl --signal-from event --entity page:context.path --actor user:user.id --time ts --id messageId --label context_country=context.country"},
		{"access.log", `192.0.2.1 - - [14/Mar/2024:09:30:00 +0000] "GET /a HTTP/1.1" 200 5` + "\n",
			"events access.log --signal access --entity page:path --actor client:client --time time"},
		{"export.ndjson", `{"signal":"view","entity":"post:1","actor":"user:ann","value":1,"time":"2024-03-14T09:30:00Z","id":"v1","labels":{"os":"mac"}}`,
			"events export.ndjson --signal-from signal --entity :entity --actor :actor --value value --time time --id id --label os=labels.os"},
		{"stories.csv", "id,title,author,posted\n1,Tides,ann,2024-03-14\n2,Moons,bo,2024-03-15\n",
			"entities stories.csv --entity story:id --ref author=user"},
	} {
		p.drop(p.saveFile(file.name, file.content))
		p.shows("form pre", fmt.Sprintf("tidald import %s --url %s", file.want, p.url))
		p.mentions(".checked", "Read ")
	}
	p.drop(p.saveFile("stars.tsv", "7\t21\t3\t1710408600\n8\t22\t4\t1710408660\n"))
	p.mentions(".warning", "The first row looks like data")
	p.fill("--columns", "user,item,rating,time")
	p.shows(".checked dd", "star", "item:21", "user:7", "3", "2024-03-14T09:30:00Z")
}

// gated holds each batch of an import back until it is let through.
type gated struct {
	*tidal.DB
	gate chan struct{}
}

func (g gated) Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error) {
	select {
	case <-g.gate:
		return g.DB.Import(ctx, batch)
	case <-ctx.Done():
		return api.Receipt{}, ctx.Err()
	}
}

func TestAnImportAsksAboutDoubtsShowsProgressAndResumes(t *testing.T) {
	gate := make(chan struct{})
	p := newPageOn(t, func(db *tidal.DB) server.Database { return gated{db, gate} })
	p.visit("import")
	p.drop(p.saveFile("views.csv", "page,date\n,03/04/2024\n"+strings.Repeat("home,03/04/2024\n", 30_000)))
	p.mentions("[role=alert]", "--time-format dmy")
	p.await(`document.querySelector(".options").open`, true)
	p.fill("--time-format", "dmy")
	p.mentions("[role=alert]", "views.csv line 2")
	p.fill("--skip-bad: import the good rows even if some are bad", " ")
	p.mentions(".checked", "Read 30,000 events. Skipped: 1 bad row.")

	p.press("Import the events")
	p.shows(".progress", "importing views.csv")
	p.await(`document.querySelector("progress").position > 0`, true)
	gate <- struct{}{}
	p.keys(kb.Enter)
	p.mentions(".warning", "Stopped")
	close(gate)
	p.keys(kb.Enter)
	p.shows(scores, "30,000")
}
