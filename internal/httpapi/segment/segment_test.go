package segment_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
)

var received = time.Date(2024, 3, 14, 12, 0, 0, 0, time.UTC)

func open(t testing.TB) *tidal.DB {
	db, err := tidal.OpenMemory(tidal.Options{Now: func() time.Time { return received }})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func store(t *testing.T, db segment.Database, mapping segment.Mapping, messages ...string) segment.Outcome {
	request, err := segment.Parse(segment.Batch, []byte(`{"sentAt":"2020-01-01T00:10:00Z","batch":[`+strings.Join(messages, ",")+`]}`))
	require.NoError(t, err)
	outcome, err := mapping.Store(t.Context(), db, request, received)
	require.NoError(t, err)
	return outcome
}

// stored spells every event as "signal entity actor value id".
func stored(t *testing.T, db *tidal.DB) (rows []string) {
	for event, err := range db.AllEvents(t.Context()) {
		require.NoError(t, err)
		value := 1.0
		if event.Value != nil {
			value = *event.Value
		}
		rows = append(rows, strings.Join(strings.Fields(fmt.Sprint(event.Signal, " ", event.Entity, " ", event.Actor, " ", value, " ", event.ID)), " "))
	}
	return rows
}

func viewed(product, more string) string {
	return `{"type":"track","event":"Viewed","properties":{"product_id":"` + product + `"}` + more + `}`
}

func TestATrackCallIsAnEventOnEachProduct(t *testing.T) {
	db := open(t)
	messages := []string{
		viewed("a", `,"userId":"ann","anonymousId":"x","messageId":"m1","context":{"ip":"0.0.0.0"}`),
		`{"type":"track","event":"Ordered","userId":null,"anonymousId":"x","messageId":"m2",
		  "properties":{"products":[{"product_id":9007199254740993},{"sku":"no id"},{"product_id":"b"},{"product_id":"b"}]}}`,
	}
	assert.Equal(t, segment.Outcome{Success: true, Accepted: 3}, store(t, db, segment.Mapping{}, messages...))
	assert.Equal(t, segment.Outcome{Success: true, Duplicates: 3}, store(t, db, segment.Mapping{}, messages...))
	assert.ElementsMatch(t, []string{
		"Viewed product:a user:ann 1 m1", "Ordered product:9007199254740993 user:x 1 m2", "Ordered product:b user:x 1 m2",
	}, stored(t, db))
}

func TestTimesAreReadAndCorrected(t *testing.T) {
	morning := time.Date(2024, 3, 4, 9, 30, 0, 0, time.UTC)
	for keys, want := range map[string]time.Time{
		``:                                    received,
		`,"timestamp":"0001-01-01T00:00:00Z"`: received,
		`,"timestamp":"2024-03-04T09:30:00.000Z","originalTimestamp":"2020-01-01T00:00:00Z"`: morning,
		`,"timestamp":"2024-3-4T09:30:00.000Z"`:                                              morning,
		`,"timestamp":"2024-03-04T11:30:00+0200"`:                                            morning,
		`,"timestamp":"2024-03-04 09:30:00"`:                                                 morning,
		`,"timestamp":1709544600000`:                                                         morning,
		`,"originalTimestamp":"2020-01-01T00:00:00Z"`:                                        received.Add(-10 * time.Minute),
		`,"originalTimestamp":"2031-01-01T00:00:00Z","sentAt":"2031-01-01T00:00:05Z"`:        received.Add(-5 * time.Second),
	} {
		db := open(t)
		store(t, db, segment.Mapping{}, viewed("a", keys))
		product, err := db.Entity(t.Context(), "product:a")
		require.NoError(t, err, keys)
		assert.Equal(t, want, product.Signals["Viewed"].Last, keys)
	}
}

func TestIdentifyMergesTraitsInOrder(t *testing.T) {
	db := open(t)
	outcome := store(t, db, segment.Mapping{},
		`{"type":"identify","userId":"ann","traits":{"plan":"free","age":30,"gone":true}}`,
		`{"type":"identify","userId":"ann","traits":{"age":"thirty","name":"Ann"}}`,
		`{"type":"identify","userId":"ann","context":{"traits":{"plan":"pro","gone":null}}}`)
	assert.Equal(t, []int{3, 1, 0}, []int{outcome.Identified, outcome.Partial, outcome.Skipped})
	require.Len(t, outcome.Skips, 1)
	assert.Equal(t, 1, outcome.Skips[0].Index)
	assert.Regexp(t, `^fields\.age: `, outcome.Skips[0].Detail)
	user, err := db.Entity(t.Context(), "user:ann")
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"plan": api.Text("pro"), "age": api.Int(30), "name": api.Text("Ann")}, user.Fields)
}

func TestABadMessageCostsOnlyItself(t *testing.T) {
	for message, reason := range map[string]string{
		`7`:                                "invalid",
		`{"type":"shout"}`:                 "invalid",
		`{"type":"track"}`:                 "invalid",
		viewed("\xff", ""):                 "invalid",
		viewed("x", `,"timestamp":"soon"`): "invalid",
		viewed("x", `,"timestamp":"2025-03-14T12:00:00Z"`):               "invalid",
		viewed("x", `,"userId":{"id":1}`):                                "invalid",
		viewed("x", `,"messageId":"`+strings.Repeat("m", 129)+`"`):       "invalid",
		`{"type":"identify","traits":{"plan":"pro"}}`:                    "invalid",
		`{"type":"identify","userId":"ann","traits":["pro"]}`:            "invalid",
		`{"type":"identify","userId":"ann"}`:                             "unmapped",
		`{"type":"track","event":"Signed Up","userId":"ann"}`:            "unmapped",
		`{"type":"page","userId":"ann","properties":{"product_id":"x"}}`: "unmapped",
		`{"type":"group","userId":"ann","groupId":"g"}`:                  "unmapped",
		`{"type":"track","event":"Ordered","properties":{"products":[{"product_id":"x"},{"product_id":"` + strings.Repeat("y", 513) + `"}]}}`: "invalid",
	} {
		db := open(t)
		outcome := store(t, db, segment.Mapping{}, viewed("a", ""), viewed("b", ""), message, viewed("c", ""))
		require.Len(t, outcome.Skips, 1, message)
		assert.Equal(t, segment.Skip{Index: 2, Reason: reason, Detail: outcome.Skips[0].Detail}, outcome.Skips[0], message)
		assert.Equal(t, 1, outcome.Skipped)
		assert.ElementsMatch(t, []string{"Viewed product:a 1", "Viewed product:b 1", "Viewed product:c 1"}, stored(t, db), message)
	}
}

type unavailable struct{ segment.Database }

func (unavailable) Send(context.Context, ...api.Event) (api.Receipt, error) {
	return api.Receipt{}, api.Errorf(api.ErrUnavailable, "", "the disk is full")
}

func TestAFailureOfTheDatabaseIsNotASkip(t *testing.T) {
	request, err := segment.Parse(segment.Track, []byte(viewed("a", "")))
	require.NoError(t, err)
	_, err = segment.Mapping{}.Store(t.Context(), unavailable{}, request, received)
	require.ErrorIs(t, err, api.ErrUnavailable)
}

func TestAnUnreadableBodyIsRefused(t *testing.T) {
	for body, class := range map[string]error{
		``: api.ErrInvalid, `[]`: api.ErrInvalid, `{"batch":{}}`: api.ErrInvalid, `{"batch":[]} x`: api.ErrInvalid,
		strings.Repeat("[", 1_000_000): api.ErrInvalid, `{"batch":[` + strings.Repeat("1,", 100_000) + `1]}`: api.ErrTooLarge,
	} {
		_, err := segment.Parse(segment.Batch, []byte(body))
		require.ErrorIs(t, err, class, "%.20s", body)
	}
}

func load(t *testing.T, content string) (segment.Mapping, error) {
	path := filepath.Join(t.TempDir(), "mapping.json")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return segment.LoadMapping(path)
}

func TestTheMappingInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/segment.md")
	require.NoError(t, err)
	mapping, err := load(t, regexp.MustCompile("(?s)## Mapping.*?```json\n(.*?)```").FindStringSubmatch(string(manual))[1])
	require.NoError(t, err)
	db := open(t)
	outcome := store(t, db, mapping,
		`{"type":"track","event":"Order Completed","userId":"ann","properties":{"products":[
			{"sku":"a","price":2.5,"quantity":2},{"sku":"b","price":"4","quantity":3},{"sku":"a","price":1,"quantity":1}]}}`,
		`{"type":"track","event":"Order Completed","userId":"ann","properties":{"products":[{"sku":"c"}]}}`,
		`{"type":"track","event":"Product Viewed","anonymousId":"x","properties":{"sku":"a"}}`,
		`{"type":"page","userId":"ann","properties":{"path":"/pricing"}}`,
		`{"type":"identify","userId":"ann","traits":{"plan":"pro","email":"ann@mail.example"}}`)
	assert.Equal(t, []segment.Skip{{Index: 1, Reason: "invalid", Detail: "properties.products[].price: the value must be a number, not absent"}}, outcome.Skips)
	assert.ElementsMatch(t, []string{
		"revenue product:a shopper:ann 6", "revenue product:b shopper:ann 12", "Order Completed product:a shopper:ann 1", "Order Completed product:b shopper:ann 1",
		"Product Viewed product:a shopper:anon:x 1", "view page:/pricing shopper:ann 1",
	}, stored(t, db))
	shopper, err := db.Entity(t.Context(), "shopper:ann")
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"plan": api.Text("pro")}, shopper.Fields)
}

var badMappings = map[string]string{
	`{"rulez":[]}`:                                                        "rulez",
	`{"actor":{"kind":"User"}}`:                                           "actor.kind",
	`{"actor":{"names":["ids[]"]}}`:                                       "actor.names[0]",
	`{"rules":[{"kind":"k"}]}`:                                            "rules[0].names",
	`{"rules":[{"names":["a"]}]}`:                                         "rules[0].kind",
	`{"rules":[{"type":"alias","kind":"k","names":["a"]}]}`:               "rules[0].type",
	`{"rules":[{"kind":"k","names":["a","b[].c[].d"]}]}`:                  "rules[0].names[1]",
	`{"rules":[{"kind":"k","names":["a.*"]}]}`:                            "rules[0].names[0]",
	`{"rules":[{"kind":"k","names":["a"],"value":"b[].price"}]}`:          "rules[0].value",
	`{"rules":[{"kind":"k","names":["a"],"value":["b",1]}]}`:              "rules[0].value",
	`{"rules":[{"kind":"k","names":["a"],"labels":{"actor":"b"}}]}`:       "rules[0].labels",
	`{"rules":[{"kind":"k","names":["a"],"labels":{"size":"b[].size"}}]}`: "rules[0].labels.size",
}

func TestABadMappingNamesItsFileAndPlace(t *testing.T) {
	for content, place := range badMappings {
		_, err := load(t, content)
		require.ErrorIs(t, err, api.ErrInvalid, content)
		assert.ErrorContains(t, err, "mapping.json: "+place+": ")
	}
}

// Whatever is sent, under whatever mapping, each message is stored or skipped.
func FuzzStore(f *testing.F) {
	const batch = `{"batch":[{"type":"track","event":"e","userId":1,"timestamp":"2024-3-4","l":[{"n":"a","v":2}],"properties":{"product_id":"p"}},` +
		`{"type":"identify","userId":"u","traits":{"a":[1,"b"]}}]}`
	f.Add(`{}`, batch)
	f.Add(`{"merge":true}`, `{"batch":[{"type":"alias","userId":"u","previousId":"v","x":[NaN,"\"NaN",-Infinity]}]}`)
	f.Add(`{"rules":[{"kind":"k","names":["l[].n"],"value":"l[].v"}]}`, batch)
	for mapping := range badMappings {
		f.Add(mapping, batch)
	}
	db := open(f)
	f.Fuzz(func(t *testing.T, content, body string) {
		mapping, mappingErr := load(t, content)
		request, err := segment.Parse(segment.Batch, []byte(body))
		if mappingErr != nil || err != nil {
			require.ErrorAs(t, errors.Join(mappingErr, err), new(*api.Error))
			return
		}
		outcome, err := mapping.Store(t.Context(), db, request, received)
		require.NoError(t, err)
		require.Equal(t, outcome.Skipped, outcome.Invalid+outcome.Unmapped)
	})
}
