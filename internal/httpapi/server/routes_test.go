package server

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func TestAnyNameFitsInAPath(t *testing.T) {
	f := newFixture(t, Config{})
	for _, name := range []string{"a/b", "/", "100%", "%2F", ".", "..", "a/../b", "a/events", "?#+ &", "Bö/2"} {
		path := "/v1/entities/" + url.PathEscape("k:"+name)
		f.ok("PUT "+path, `{"fields":{}}`)
		assert.Equal(t, "k:"+name, decoded[wire.Ref](t, f.ok("GET "+path, "")).Entity)
		assert.JSONEq(t, `{"items":[],"next":null}`, f.ok("GET "+path+"/events", ""))

		path = "/v1/rankings/" + url.PathEscape(name)
		f.ok("PUT "+path, `{"kind":"k","by":"1"}`)
		f.ok("GET "+path+"/top", "")
	}
	// As curl sends it when only the slash was escaped.
	assert.Equal(t, "k:Bö/2", decoded[wire.Ref](t, f.ok("GET /v1/entities/k:Bö%2F2", "")).Entity)
	assert.Contains(t, f.refused(404, "GET /v1/entities/k:a/b", "").Detail, "%2F")
}

func TestAnswersHaveTheirDocumentedShapes(t *testing.T) {
	f := newFixture(t, Config{Banner: "synthetic"})
	for _, step := range []struct{ target, body, answer string }{
		{"POST /v1/events", "\ufeff" + `{"signal":"view","entity":"post:1","time":1700000000,"value":0}`, `{"accepted":1,"duplicates":0}`},
		{"POST /v1/events", `[]`, `{"accepted":0,"duplicates":0}`},
		{"GET /v1/entities/post:1", "", `{"entity":"post:1","id":"4294967297","type_id":1,"entity_id":1,"fields":{},
			"signals":{"view":{"count":1,"sum":0,"first":"2023-11-14T22:13:20Z","last":"2023-11-14T22:13:20Z"}}}`},
		{"GET /v1/ids/4294967297", "", `{"entity":"post:1"}`},
		{"GET /v1/entities?kind=post&prefix=&limit=", "", `{"items":[{"entity":"post:1"}],"next":null}`},
		{"POST /v1/top", `{"kind":"post","by":"sum(view)+1","at":1700000001}`, `{"at":"2023-11-14T22:13:21Z","items":[{"entity":"post:1","score":1,"rank":1}],"next":null}`},
		{"POST /v1/top", `{"kind":"post","by":"1","at":"latest","among":[]}`, `{"at":"2023-11-14T22:13:20Z","items":[],"next":null}`},
		{"POST /v1/grants", `[{"seeker":"u:a","scope":"post:1","role":"owner","cap_mask":18446744073709551615}]`, `{"ok":true}`},
		{"POST /v1/grants", `{"seeker":"u:b","scope":"post:1","role":"guest"}`, `{"ok":true}`},
		{"GET /v1/grants?seeker=u:b", "", `{"items":[{"seeker":"u:b","scope":"post:1","role":"guest","hex":null}],"next":null}`},
		{"POST /v1/check", `{"seeker":"u:b","scope":"post:1","need":"0x1"}`, `{"cap_mask":0,"hex":"0x0000000000000000","allowed":false}`},
		{"POST /entity", `{"type":"u","name":"b"}`, `{"ok":true,"data":{"type_id":2,"entity_id":2,"name":"b"}}`},
		{"POST /rename/entity", `{"type_id":2,"entity_id":2,"new_name":"c:d"}`, `{"ok":true}`},
		{"POST /resolve", `{"type_id":2,"entity_id":2}`, `{"ok":true,"data":{"name":"c:d"}}`},
		{"GET /v1/rules", "", `{"program":""}`},
	} {
		assert.JSONEq(t, step.answer, f.ok(step.target, step.body, "Content-Type", "application/x-www-form-urlencoded"), step.target)
	}
	assert.Contains(t, f.ok("GET /v1/grants?seeker=u:a", ""), `"cap_mask":18446744073709551615,"hex":"0xffffffffffffffff"`)
	assert.Contains(t, f.ok("GET /v1/catalog", ""), `"banner":"synthetic"`)

	failure := f.do("POST /resolve", `{"type_id":9,"entity_id":9}`)
	assert.Equal(t, 404, failure.Code)
	assert.Regexp(t, `^\{"ok":false,"error":"[^"]`, failure.Body.String())
}

func TestBadRequestsAreRefusedWithTheirPlaceAndChangeNothing(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("POST /v1/events", oneEvent)
	f.ok("PUT /v1/entities/post:1", `{"fields":{"price":1}}`)
	f.ok("PUT /v1/rules", rulesExample)
	f.ok("PUT /v1/rankings/hot", queryExample)
	state := func() string { return f.ok("GET /v1/entities/post:1", "") + f.ok("GET /v1/export/definitions", "") }
	before := state()
	for _, bad := range []struct{ target, body, place string }{
		{"POST /v1/events", `[` + oneEvent + `,{"signal":"view","entity":"nocolon"}]`, "events[1].entity"},
		{"POST /v1/events", oneEvent + "\n" + `{"signal":"view","entity":"post:1","time":"2999-01-01T00:00:00Z"}`, "events[1].time"},
		{"POST /v1/top", `{"kind":"post","by":"1","limit":0}`, "limit"},
		{"POST /v1/top", `{"kind":"post","by":"1","limit":-1}`, "limit"},
		{"PUT /v1/rankings/hot", `{"kind":"post","by":"1","limit":0}`, "limit"},
		{"POST /v1/top", `{"kind":"post","by":"1","per":{"field":"price","max":2,"fade":0}}`, "per.fade"},
		{"PUT /v1/rankings/hot", `{"kind":"post","by":"1","per":{"field":"price","max":2,"fade":0}}`, "per.fade"},
		{"POST /v1/ask", `{"goal":"circle(A, B)","limit":0}`, "limit"},
		{"GET /v1/rankings/hot/top?limit=0", "", "limit"},
		{"GET /v1/rankings/hot/top?at=soon", "", "at"},
		{"GET /v1/rankings/hot/top?offset=x", "", "offset"},
		{"GET /v1/rankings?limit=10001", "", "limit"},
		{"GET /v1/rankings?after=!", "", "after"},
		{"GET /v1/entities?kind=post&limit=0", "", "limit"},
		{"GET /v1/entities?kind=post&kind=user", "", "kind"},
		{"GET /v1/entities/post:1/edges?direction=up", "", "direction"},
		{"GET /v1/ids/-1", "", "id"},
		{"POST /v1/top/stream?interval=1ms", queryExample, "interval"},
		{"DELETE /v1/signals/view?before=", "", "before"},
		{"DELETE /v1/signals/view?before=0001-01-01T00:00:00Z", "", "before"},
		{"DELETE /v1/signals/view?befor=5", "", "befor"},
		{"DELETE /v1/signals/view?before=%zz", "", ""},
		{"DELETE /v1/signals/view", `{"before":5}`, ""},
		{"PUT /v1/rules", `{}`, "program"},
		{"PUT /v1/roles", `{"scope":"post:1","role":"r"}`, "roles[0].cap_mask"},
		{"PUT /v1/entities/post:1", `{}`, "fields"},
		{"PATCH /v1/entities/post:1", `{"fields":{"price":"free"}}`, "fields.price"},
		{"POST /v1/entities", `{"entity":"post:1","fields":{"price":"free"}}`, "entities[0].fields.price"},
		{"POST /v1/facts", `{}`, "facts"},
		{"POST /v1/facts", factsExample + "\n{}", "lines[1].facts"},
		{"POST /v1/facts", factsExample + "\n" + `{"facts":[["a:1"]]}`, "facts[1]"},
		{"POST /v1/facts", "{\n" + `"facts":[[1]]}`, "facts[0][0]"},
		{"POST /v1/grants", `{"seeker":"u:a","scope":"post:1","role":"r","cap_mask":9007199254740992,"hex":"0x20000000000001"}`, "grants[0].hex"},
		{"POST /v1/grants", `{"seeker":"u:a","scope":"post:1","role":"r","hex":"0x1"}`, "grants[0].hex"},
		{"GET /v1/entities", "", "kind"},
	} {
		problem := f.refused(400, bad.target, bad.body)
		assert.Equal(t, bad.place, problem.Place, "%s %s", bad.target, bad.body)
		assert.True(t, strings.HasPrefix(problem.Detail, bad.place), problem.Detail)
		assert.Equal(t, "invalid", problem.Code)
	}
	assert.Equal(t, before, state())

	expression := f.refused(400, "POST /v1/top", `{"kind":"post","by":"1 + cuont(view)"}`)
	assert.Equal(t, "by", expression.Place)
	assert.Equal(t, 5, expression.Position)
	assert.Equal(t, "unknown_route", f.refused(404, "GET /v1/nothing", "").Code)
	assert.Equal(t, "wrong_method", f.refused(405, "GET /v1/top", "").Code)
	assert.Equal(t, "PUT, GET", f.do("POST /v1/rules", "").Header().Get("Allow"))
}

func TestANameOfTheWrongTypeIsUnknownToAQuery(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("PUT /v1/kinds/user", `{"name_type":"u32"}`)
	f.ok("POST /v1/events", `{"signal":"view","entity":"user:7","time":0}`)
	assert.JSONEq(t, `{"at":"1970-01-01T00:00:00Z","items":[{"entity":"user:7","score":0,"rank":1}],"next":null}`,
		f.ok("POST /v1/top", `{"kind":"user","by":"seen(view)","at":0,"for":"user:guest","among":["user:guest","user:007"]}`))
	assert.Equal(t, "for", f.refused(400, "POST /v1/top", `{"kind":"user","by":"1","for":"guest"}`).Place)
}

func TestAnOffsetInAURLNeedsNoEncoding(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("POST /v1/events", `[{"signal":"view","entity":"post:1","time":"2024-03-14T07:00:00Z"},{"signal":"view","entity":"post:1","time":"2024-03-14T08:00:00Z"}]`)
	f.ok("PUT /v1/rankings/all", `{"kind":"post","by":"count(view)"}`)
	f.ok("DELETE /v1/signals/view?before=2024-03-14T09:30:00+02:00", "")
	assert.JSONEq(t, `{"at":"2024-03-14T08:30:00Z","items":[{"entity":"post:1","score":1,"rank":1}],"next":null}`, f.ok("GET /v1/rankings/all/top?at=2024-03-14T10:30:00+02:00", ""))
}

func TestWhatWasListedOrExportedCanBeSentBack(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("POST /v1/grants", `[{"seeker":"u:a","scope":"d:1","role":"owner","cap_mask":"0xffffffffffffffff"},{"seeker":"u:a","scope":"d:1","role":"guest"}]`)
	listed := f.ok("GET /v1/grants?seeker=u:a", "")
	grants := string(decoded[struct{ Items json.RawMessage }](t, listed).Items)
	f.ok("POST /v1/grants/delete", grants)
	assert.JSONEq(t, `{"items":[],"next":null}`, f.ok("GET /v1/grants?seeker=u:a", ""))
	f.ok("POST /v1/grants", grants)
	assert.Equal(t, listed, f.ok("GET /v1/grants?seeker=u:a", ""))

	f.ok("POST /v1/facts", `{"facts":[["u:a","d:1"]]}`+"\r\n"+`{"facts":[["u:a","d:2"],["u:a","d:3"]]}`+"\r\n")
	assert.Equal(t, []string{`["u:a","d:1"]`, `["u:a","d:2"]`, `["u:a","d:3"]`}, strings.Fields(f.ok("GET /v1/export/facts", "")))
}

func TestWholeListsArePaged(t *testing.T) {
	f := newFixture(t, Config{})
	for _, name := range []string{"c", "a", "d", "b"} {
		f.ok("PUT /v1/rankings/"+name, queryExample)
	}
	var pages []string
	for after := new(""); after != nil; {
		page := decoded[wire.Page[api.Ranking]](t, f.ok("GET /v1/rankings?limit=2&after="+*after, ""))
		require.Len(t, page.Items, 2)
		pages, after = append(pages, page.Items[0].Name+page.Items[1].Name), page.Next
	}
	assert.Equal(t, []string{"ab", "cd"}, pages)
}

func TestBodiesAreBounded(t *testing.T) {
	f := newFixture(t, Config{})
	gzip := []string{"Content-Encoding", "gzip"}
	atLimit := oneEvent + strings.Repeat(" ", 32<<20-len(oneEvent))
	f.ok("POST /v1/events", atLimit)
	f.ok("POST /v1/events", gzipped(t, atLimit), gzip...)
	assert.Contains(t, f.refused(413, "POST /v1/events", atLimit+" ").Detail, "32 MiB")
	f.refused(413, "POST /v1/batch", gzipped(t, atLimit+" "), gzip...)

	whole := gzipped(t, oneEvent)
	f.refused(400, "POST /v1/events", whole[:len(whole)-4], gzip...)
	f.refused(400, "POST /v1/events", oneEvent, gzip...)
	f.refused(400, "POST /v1/events", oneEvent, "Content-Encoding", "br")
	assert.Contains(t, f.ok("GET /v1/entities/post:1", ""), `"count":2`)
}

// ailing is a database after a disk fault, in a cluster that has lost a partition.
type ailing struct{ Database }

func (ailing) Ready(context.Context) error { return errors.New("no space left on device") }

func (ailing) Rules(context.Context) (string, error) { panic("a fault") }

func (ailing) Stats(context.Context) (api.Stats, error) {
	return api.Stats{Failure: "no space left on device", Cluster: &api.ClusterStats{Node: "a", Nodes: []string{"a", "b"}, Partitions: []api.PartitionStats{
		{Partition: 0, Owner: "a", Holders: []string{"a", "b"}, Events: 7}, {Partition: 1},
	}}}, nil
}

func TestFaultsShowInReadinessAndMetrics(t *testing.T) {
	f := newFixture(t, Config{})
	f.db = ailing{f.db}
	f.ok("GET /healthz", "")
	assert.Contains(t, f.refused(503, "GET /readyz", "").Detail, "no space left")
	assert.Equal(t, "internal", f.refused(500, "GET /v1/rules", "").Code)
	assert.Subset(t, strings.Split(f.ok("GET /metrics", ""), "\n"), []string{
		"tidal_writable 0", "tidal_cluster_nodes 2", `tidal_partition_owned{partition="0"} 1`, `tidal_partition_owned{partition="1"} 0`,
		`tidal_partition_events{partition="0"} 7`, `tidal_http_requests_total{route="getRules",status="500"} 1`,
	})
}

func TestMetricsCountWhatHappened(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("POST /v1/events", strings.Repeat(`{"signal":"view","entity":"post:1","id":"once"}`+"\n", 3))
	f.ok("POST /v1/top", queryExample)
	f.ok("POST /v1/batch", `{"batch":[{"type":"page"},{"type":"alias"},7]}`)
	f.refused(400, "POST /v1/events", "")
	assert.Subset(t, strings.Split(f.ok("GET /metrics", ""), "\n"), []string{
		"tidal_writable 1", "tidal_events_accepted_total 1", "tidal_events_duplicate_total 2",
		`tidal_query_duration_seconds_count{type="ranking"} 1`,
		`tidal_segment_skipped_total{reason="unmapped"} 2`, `tidal_segment_skipped_total{reason="invalid"} 1`,
		`tidal_http_requests_total{route="sendEvents",status="200"} 1`, `tidal_http_requests_total{route="sendEvents",status="400"} 1`,
	})
}

// No path, query or body may get a 5xx from a sound database.
func FuzzRequest(f *testing.F) {
	server := newFixture(f, Config{})
	routes := server.router.routes
	for i, route := range routes {
		f.Add(uint8(i), "post:1", "", route.example)
	}
	f.Add(uint8(3), "k:%/..", "limit=2&after=AAAA&role=actor", "")
	f.Fuzz(func(t *testing.T, index uint8, name, query, body string) {
		route := routes[int(index)%len(routes)]
		target := pathParameter.ReplaceAllLiteralString(route.pattern, url.PathEscape(name)) + "?" + query
		if route.id == "streamTop" || route.id == "createToken" || strings.ContainsFunc(query, func(r rune) bool { return r <= ' ' || r == 0x7f }) {
			return
		}
		response := fixture{server.Server, t}.do(target, body)
		require.Less(t, response.Code, 500, response.Body.String())
	})
}
