package sdk_test

import (
	"testing"
	"time"

	"github.com/segmentio/analytics-go/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func testTheGoSDK(t *testing.T, binary string) {
	d, before := start(t, binary), time.Now()
	writeKey, err := d.db.CreateToken(t.Context(), api.ScopeIngest, "go")
	require.NoError(t, err)
	require.Regexp(t, `^http://127\.0\.0\.1:\d+$`, d.url, "without an endpoint, the SDK would send to its vendor")
	sdk, err := analytics.NewWithConfig(writeKey.Secret, analytics.Config{Endpoint: d.url})
	require.NoError(t, err)
	for _, message := range []analytics.Message{
		analytics.Identify{UserId: "ann", Traits: analytics.NewTraits().SetName("Ann").SetAge(30)},
		analytics.Track{AnonymousId: "visitor", Event: "Product Viewed", Properties: analytics.NewProperties().SetProductId("p1")},
		analytics.Track{UserId: "ann", Event: "Order Completed",
			Properties: analytics.NewProperties().SetOrderId("o1").SetProducts(analytics.Product{ID: "p1"}, analytics.Product{ID: "p2"})},
		analytics.Page{UserId: "ann", Name: "Home"},
	} {
		require.NoError(t, sdk.Enqueue(message))
	}
	require.NoError(t, sdk.Close())

	assert.ElementsMatch(t, []string{
		"user:visitor Product Viewed product:p1", "user:ann Order Completed product:p1", "user:ann Order Completed product:p2",
	}, d.eventsSince(t, before))
	ann, err := d.db.Entity(t.Context(), "user:ann")
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"name": api.Text("Ann"), "age": api.Int(30)}, ann.Fields)
}
