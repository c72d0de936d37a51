package segment_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
)

func TestADevicesClockIsCorrected(t *testing.T) {
	stamp := func(offset time.Duration) string { return `"` + received.Add(offset).Format(time.RFC3339) + `"` }
	for name, test := range map[string]struct {
		fromDevice           bool
		sentAt, stated, want time.Duration
	}{
		"three hours fast":  {true, 3 * time.Hour, 3*time.Hour - time.Minute, -time.Minute},
		"a year slow":       {true, -365 * 24 * time.Hour, -366 * 24 * time.Hour, -24 * time.Hour},
		"merely on its way": {true, -time.Minute, -time.Hour, -time.Hour},
		"a server's replay": {false, -time.Hour, -2 * time.Hour, -2 * time.Hour},
	} {
		sentAt, timestamp := `"sentAt":`+stamp(test.sentAt), `,"timestamp":`+stamp(test.stated)
		for call, body := range map[string]string{
			segment.Track: viewed("a", timestamp+","+sentAt),
			segment.Batch: `{` + sentAt + `,"batch":[` + viewed("a", timestamp+`,"sentAt":"2001-01-01T00:00:00Z"`) + `]}`,
		} {
			db := open(t)
			request, err := segment.Parse(call, []byte(body))
			require.NoError(t, err)
			request.FromDevice = test.fromDevice
			_, err = segment.Mapping{}.Store(t.Context(), db, request, received)
			require.NoError(t, err)
			product, err := db.Entity(t.Context(), "product:a")
			require.NoError(t, err, name)
			assert.Equal(t, received.Add(test.want), product.Signals["Viewed"].Last, name)
		}
	}
}

func TestNaNCostsAtMostItsMessage(t *testing.T) {
	db := open(t)
	mapping := segment.Mapping{Rules: []segment.Rule{{Kind: "product", Names: []string{"properties.product_id"}, Value: segment.Paths{"price"}}}}
	outcome := store(t, db, mapping,
		viewed(`NaN\\`, `,"price":1,"x":[NaN,Infinity,-Infinity]`), viewed("b", `,"price":NaN`), viewed(`\"Infinity`, `,"price":-2`))
	assert.Equal(t, 1, outcome.Invalid)
	assert.ElementsMatch(t, []string{`Viewed product:NaN\ 1`, `Viewed product:"Infinity -2`}, stored(t, db))
}

func TestIDStandsInForProductID(t *testing.T) {
	db := open(t)
	store(t, db, segment.Mapping{},
		`{"type":"track","event":"Product Viewed","properties":{"id":"a"}}`,
		`{"type":"track","event":"Viewed Product","properties":{"id":"b"}}`,
		`{"type":"track","event":"Product Added","properties":{"id":"line","product_id":"c"}}`,
		`{"type":"track","event":"Order Completed","properties":{"id":"order","products":[{"id":"d"}]}}`,
		`{"type":"track","event":"Ticket Opened","properties":{"id":"ticket"}}`)
	assert.ElementsMatch(t, []string{
		"Product Viewed product:a 1", "Viewed Product product:b 1", "Product Added product:c 1", "Order Completed product:d 1",
	}, stored(t, db))
}

func TestATraitThatDoesNotFitCostsOnlyItself(t *testing.T) {
	db := open(t)
	outcome := store(t, db, segment.Mapping{},
		`{"type":"identify","userId":"ann","traits":{"phone":123,"zip":1}}`,
		`{"type":"identify","userId":"bo","traits":{"a":1,"":2,"phone":"+44 1","plan":"pro","zip":"N1","big":"`+strings.Repeat("x", 1<<20)+`"}}`,
		`{"type":"identify","userId":"cy","traits":{"phone":"+44 2","zip":"N2"}}`,
		`{"type":"identify","userId":"di","traits":{"plan":"pro","list":[`+strings.Repeat("1,", 2<<20)+`1]}}`)
	assert.Equal(t, []int{3, 2, 1}, []int{outcome.Identified, outcome.Partial, outcome.Invalid})
	for user, want := range map[string]api.Fields{"user:bo": {"a": api.Int(1), "plan": api.Text("pro")}, "user:di": {"plan": api.Text("pro")}} {
		entity, err := db.Entity(t.Context(), user)
		require.NoError(t, err)
		assert.Equal(t, want, entity.Fields)
	}
}

func TestLabelsComeFromTheMessageAndItsElements(t *testing.T) {
	db := open(t)
	mapping, err := load(t, `{"rules":[{"kind":"product","names":["items[].sku"],"value":["items[].price","rate"],
		"labels":{"size":"items[].size","gift":"gift","note":"note","absent":"absent"}}]}`)
	require.NoError(t, err)
	outcome := store(t, db, mapping, `{"type":"track","event":"e","rate":2,"gift":false,"note":{},"items":[{"sku":"a","price":3,"size":42},{"sku":"b","price":5}]}`)
	assert.Equal(t, []segment.Skip{{Reason: "partial", Detail: "note: {} is not a string or a number"}}, outcome.Skips)
	assert.ElementsMatch(t, []string{"e product:a 6", "e product:b 10"}, stored(t, db))
	labels := map[string]string{}
	for event, err := range db.AllEvents(t.Context()) {
		require.NoError(t, err)
		labels[event.Entity] = event.Labels.String()
	}
	assert.Equal(t, map[string]string{"product:a": `{"gift":"false","size":"42"}`, "product:b": `{"gift":"false"}`}, labels)
}

func TestAVisitorIsMergedIntoTheFirstUserOnly(t *testing.T) {
	db, mapping := open(t), segment.Mapping{Merge: true}
	store(t, db, mapping, viewed("before", `,"anonymousId":"v"`), viewed("other", `,"anonymousId":"w"`), viewed("stranger", `,"anonymousId":"ann"`))
	outcome := store(t, db, mapping,
		`{"type":"page","anonymousId":"v","userId":"ann"}`, viewed("shared", `,"anonymousId":"v","userId":"bo"`),
		`{"type":"alias","previousId":"w","userId":"bo"}`, `{"type":"alias","previousId":"new","userId":"bo"}`,
		`{"type":"alias","userId":"bo"}`, viewed("forged", `,"userId":"anon:v"`))
	assert.Equal(t, []int{3, 2, 1}, []int{outcome.Merged, outcome.Invalid, outcome.Unmapped})
	outcome = store(t, db, mapping, `{"type":"alias","previousId":"v","userId":"bo"}`, viewed("late", `,"anonymousId":"new"`))
	assert.Equal(t, segment.Outcome{Success: true, Accepted: 1}, outcome)
	assert.ElementsMatch(t, []string{
		"Viewed product:before user:ann 1", "Viewed product:other user:bo 1", "Viewed product:shared user:bo 1",
		"Viewed product:late user:bo 1", "Viewed product:stranger user:anon:ann 1",
	}, stored(t, db))
}
