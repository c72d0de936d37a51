package wire

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

const good = `{"signal":"s","entity":"k:n"}`

func requireRefusal(t *testing.T, err, class error, place, saying string) {
	t.Helper()
	require.ErrorIs(t, err, class)
	refusal, ok := errors.AsType[*api.Error](err)
	require.True(t, ok)
	assert.Equal(t, place, refusal.Place)
	assert.Contains(t, refusal.Message, saying)
}

func TestEventsAreReadInEveryForm(t *testing.T) {
	const full = ` { "signal" : "a\"\u00e9\ud83c\udf0a" , "entity":"k:ö", "actor":"u:1", "value":-2.5e1, "time":1700000000.25, "id":"x" } `
	want := api.Event{Signal: "a\"é🌊", Entity: "k:ö", Actor: "u:1", Value: new(-25.0), Time: time.Unix(1700000000, 25e7).UTC(), ID: "x"}
	plain := api.Event{Signal: "s", Entity: "k:n"}
	for body, want := range map[string][]api.Event{
		full:                              {want},
		"[" + full + "," + good + "]\n":   {want, plain},
		full + "\r\n\r\n" + good + "\r\n": {want, plain},
		`{"signal":"s","entity":"k:n","actor":null,"value":null,"time":null,"id":null}`: {plain},
	} {
		scanned, ok := scanEvents(body)
		require.True(t, ok, "the quick path gave up on %s", body)
		assert.Equal(t, want, scanned)
		decoded, err := DecodeMany[api.Event]([]byte(body), "events")
		require.NoError(t, err)
		assert.Equal(t, want, decoded)
	}
	none, err := DecodeEvents([]byte("[ ]"))
	require.NoError(t, err)
	assert.Empty(t, none)
}

func TestEverySpellingOfATimeIsTheSameInstant(t *testing.T) {
	for _, spelling := range []string{
		`1700000000.5`, `1700000000.5000009`, `1700000000500`, `1700000000500000`, `1700000000500000000`, `"1700000000500"`,
		`1.7000000005e9`, `"2023-11-14T22:13:20.5Z"`, `"2023-11-14T17:13:20.500-05:00"`,
	} {
		events, err := DecodeEvents([]byte(`{"time":` + spelling + `}`))
		require.NoError(t, err, spelling)
		assert.Equal(t, time.Unix(1700000000, 5e8).UTC(), events[0].Time, spelling)
	}
}

var badEvents = []struct{ body, place, saying string }{
	{``, "", "empty"},
	{`null`, "", "must be a JSON object"},
	{`signal=view`, "", "must be a JSON object"},
	{`[` + good + `,{"entitty":"k:n"}]`, "events[1].entitty", "signal, entity, actor, value, time, id"},
	{`{"Signal":"s"}`, "events[0].Signal", "unknown key"},
	{good + "\n" + good + "\n" + `{"value":"many"}`, "events[2].value", "must be a number, not a string"},
	{`{"value":1e999}`, "events[0].value", "out of range"},
	{`{"value":01}`, "events[0]", "not valid JSON"},
	{`{"value":NaN}`, "events[0].value", "not valid JSON"},
	{`{"id":17}`, "events[0].id", "must be a string"},
	{`[{},{},{},{"time":"soon"}]`, "events[3].time", `"soon" is not a time`},
	{`{"time":true}`, "events[0].time", "not a time"},
	{`{"time":"0001-01-01T00:00:00Z"}`, "events[0].time", "never set"},
	{`{"signal":"a","signal":"b"}`, "events[0].signal", "twice"},
	{"{\"entity\":\"k:\xff\"}", "events[0].entity", "UTF-8"},
	{`{"entity":"k:\ud800"}`, "events[0].entity", "surrogate"},
	{`[` + good + `,7]`, "events[1]", "must be an object"},
	{`[` + good + `,]`, "events", "not valid JSON"},
	{`[` + good, "events", "cut short"},
	{good + "\n{\"signal\":", "events[1].signal", "cut short"},
	{good + good, "", "followed by"},
	{good + " x", "", "followed by"},
	{good + "\nx", "events[1]", "not valid JSON"},
	{"[" + good + "]\n[" + good + "]", "", "followed by"},
}

func TestABadEventIsRefusedWithItsPlace(t *testing.T) {
	for _, bad := range badEvents {
		t.Run(bad.body, func(t *testing.T) {
			events, err := DecodeEvents([]byte(bad.body))
			requireRefusal(t, err, api.ErrInvalid, bad.place, bad.saying)
			assert.Nil(t, events)
		})
	}
}

func TestABadObjectIsRefusedWithItsPlace(t *testing.T) {
	for _, bad := range []struct {
		target              any
		body, place, saying string
	}{
		{&Query{}, `{"per":{"max":1.5}}`, "per.max", "a whole number, not 1.5"},
		{&Query{}, `{"at":"soon"}`, "at", "or latest"},
		{&Query{}, `{"show":"title"}`, "show", "must be an array"},
		{&Query{}, `{"among":["k:a",3]}`, "among[1]", "must be a string"},
		{&Query{}, `{"strict":"yes"}`, "strict", "true or false"},
		{&Query{}, `{"lmit":3}`, "lmit", "limit"},
		{&Query{}, `[{}]`, "", "must be a JSON object"},
		{&Query{}, "{}\n{}", "", "followed by"},
		{&Check{}, `{"need":-1}`, "need", "not a mask"},
		{&Check{}, `{"need":18446744073709551616}`, "need", "not a mask"},
		{&Facts{}, `{"facts":[["a:b","c:d"],["a:b",1]]}`, "facts[1][1]", "must be a string"},
		{&KindChange{}, `{"fields":{"2024":1}}`, "fields.2024", "must be a string"},
		{&api.ID{}, `{"type_id":-1}`, "type_id", "from 0"},
	} {
		t.Run(bad.body, func(t *testing.T) {
			requireRefusal(t, Decode([]byte(bad.body), bad.target), api.ErrInvalid, bad.place, bad.saying)
		})
	}
}

func TestABadImportIsRefusedWithItsPlace(t *testing.T) {
	for body, place := range map[string]string{
		`{"events":[{},{"time":"x"}]}`: "events[1].time", `{"events":` + good + `}`: "events", `{"sauce":"s","events":[` + good + `]}`: "sauce",
	} {
		_, err := DecodeImport([]byte(body))
		requireRefusal(t, err, api.ErrInvalid, place, "")
	}
}

func TestDepthIsBounded(t *testing.T) {
	nested := func(depth int) string { // two of the levels are the body and its fields
		return `{"fields":{"f":` + strings.Repeat(`{"a":`, depth-2) + "1" + strings.Repeat("}", depth)
	}
	require.NoError(t, Decode([]byte(nested(64)), &FieldChange{}))
	requireRefusal(t, Decode([]byte(nested(65)), &FieldChange{}), api.ErrInvalid, "fields.f.a.a.a.a", "64")
	_, err := DecodeMany[api.EntityFields]([]byte("{}\n"+nested(50_000)), "entities")
	requireRefusal(t, err, api.ErrInvalid, "entities[1].fields.f.a.a.a.a", "64")
}

func TestItemsAreBounded(t *testing.T) {
	for name, form := range map[string]func(int) string{
		"array": func(n int) string { return "[" + strings.Repeat(good+",", n-1) + good + "]" },
		"lines": func(n int) string { return strings.Repeat(good+"\n", n) },
	} {
		events, err := DecodeEvents([]byte(form(100_000)))
		require.NoError(t, err, name)
		assert.Len(t, events, 100_000)
		_, err = DecodeEvents([]byte(form(100_001)))
		requireRefusal(t, err, api.ErrTooLarge, "events", "100,000")
	}
	err := Decode([]byte(`{"facts":[`+strings.Repeat("[],", 100_000)+"[]]}"), &Facts{})
	requireRefusal(t, err, api.ErrTooLarge, "facts", "100,000")
}

func TestNumbersKeepTheirDigits(t *testing.T) {
	const body = `{"fields":{"id":9007199254740993,"object":{"z":1.50,"a":"<\u00e9>"}}}`
	var change FieldChange
	require.NoError(t, Decode([]byte(body), &change))
	encoded, err := EncodeAnswer(change)
	require.NoError(t, err)
	assert.Equal(t, body+"\n", string(encoded)) // the spelling is what is tested
}

func TestARequestWithoutAJSONFormIsRefusedWithItsPlace(t *testing.T) {
	for place, value := range map[string]any{
		"items[1].value":    []api.Event{{}, {Value: new(math.NaN())}},
		"items[0].entity":   []api.Event{{Entity: "k:\xff"}},
		"items[0].time":     []api.Event{{Time: time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)}},
		"items[0].fields.f": []api.EntityFields{{Fields: api.Fields{"f": api.Number(math.Inf(1))}}},
	} {
		_, err := EncodeRequest(value, "items")
		requireRefusal(t, err, api.ErrInvalid, place, "")
	}
}

func TestAnErrorSurvivesAsAProblem(t *testing.T) {
	for class, status := range map[error]int{
		api.ErrInvalid: 400, api.ErrUnauthorized: 401, api.ErrForbidden: 403, api.ErrNotFound: 404, api.ErrConflict: 409, api.ErrLocked: 409,
		api.ErrTooLarge: 413, api.ErrQueryLimit: 422, api.ErrDamaged: 500, api.ErrUnavailable: 503, api.ErrClosed: 503,
	} {
		original := &api.Error{Class: class, Place: "by", Position: 7, Message: "by: and by"}
		problem := ProblemOf(original)
		assert.Equal(t, status, problem.Status, class)
		assert.Equal(t, original, problem.Err())
	}
}

// The quick path must read exactly what the strict decoder would.
func FuzzDecodeEvents(f *testing.F) {
	for _, bad := range badEvents {
		f.Add(bad.body)
	}
	f.Add(`[{"signal":"a\n","entity":"k:é","actor":null,"value":-0.5E+2,"time":1700000000.123456789,"id":"1"},` + good + `]`)
	f.Add(`{"time":"2024-03-14T09:30:00Z"}` + "\n" + `{"time":-1.5}` + "\n" + `{"time":1.5e3}`)
	f.Fuzz(func(t *testing.T, body string) {
		want, err := DecodeMany[api.Event]([]byte(body), "events")
		if got, ok := scanEvents(body); ok {
			require.NoError(t, err)
			require.Equal(t, want, got)
			requireRoundTrip(t, want)
		} else if err != nil {
			require.ErrorAs(t, err, new(*api.Error))
		}
	})
}

// requireRoundTrip sends events by both requests that carry them.
func requireRoundTrip(t *testing.T, events []api.Event) {
	body, err := EncodeRequest(events, "events")
	if err != nil {
		require.ErrorContains(t, err, "years 0 to 9999")
		return
	}
	again, err := DecodeMany[api.Event](body, "events")
	require.NoError(t, err)
	require.Equal(t, events, again)

	batch := api.ImportBatch{Source: "s", Progress: "p", Events: events}
	body, err = EncodeRequest(batch, "")
	require.NoError(t, err)
	imported, err := DecodeImport(body)
	require.NoError(t, err)
	require.Equal(t, batch, imported)
}

// What is accepted must mean the same after it is written and read again.
func FuzzDecode(f *testing.F) {
	f.Add(`{"kind":"k","by":"1","at":"latest","among":[],"per":{"field":"f","max":1},"limit":0}`)
	f.Add(`{"at":1700000000.5,"offset":2,"strict":true}`)
	f.Fuzz(func(t *testing.T, body string) {
		var first, second Query
		if err := Decode([]byte(body), &first); err != nil {
			require.ErrorAs(t, err, new(*api.Error))
			return
		}
		encoded, err := EncodeRequest(first, "")
		require.NoError(t, err)
		require.NoError(t, Decode(encoded, &second))
		require.Equal(t, first.At, second.At)
		again, err := EncodeRequest(second, "")
		require.NoError(t, err)
		require.Equal(t, encoded, again)
	})
}

func BenchmarkDecodeEvents(b *testing.B) {
	const batch = 1000
	rows := make([]string, batch)
	for i := range rows {
		rows[i] = fmt.Sprintf(`{"signal":"view","entity":"item:%d","actor":"user:%d","value":%d,"time":%d}`, i*211, i*37, i%5, 1700000000123+i)
	}
	body := []byte("[" + strings.Join(rows, ",") + "]")
	for name, decode := range map[string]func() ([]api.Event, error){
		"scanner": func() ([]api.Event, error) { return DecodeEvents(body) },
		"library": func() ([]api.Event, error) { return DecodeMany[api.Event](body, "events") },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, err := decode()
				require.NoError(b, err)
			}
			b.ReportMetric(float64(b.N*batch)/b.Elapsed().Seconds(), "events/s")
		})
	}
}
