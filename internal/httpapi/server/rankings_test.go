package server

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestAParameterInTheURLIsReadAsItsDefaultIs(t *testing.T) {
	f := newFixture(t, Config{})
	f.ok("POST /v1/events", `{"signal":"view","entity":"post:a"}`)
	f.ok("PUT /v1/rankings/echo", `{"kind":"post","by":"1","where":"name() in $names",
		"values":{"text":"$text","number":"$number","open":"$open"},"params":{"names":["b"],"text":"x","number":1}}`)
	for want, request := range map[string][2]string{
		`"7" 7 7`:      {"GET /v1/rankings/echo/top?param.text=7&param.number=007&param.open=7&param.names=a"},
		`"" 0.5 "007"`: {"POST /v1/rankings/echo/top?param.text=&param.number=3&param.open=007&param.names=%5B%22b%22,%22a%22%5D", `{"params":{"number":0.5}}`},
	} {
		items := decoded[api.Answer](t, f.ok(request[0], request[1])).Items
		require.Len(t, items, 1, want)
		assert.Equal(t, want, fmt.Sprint(items[0].Values["text"], items[0].Values["number"], items[0].Values["open"]))
	}
	f.refused(http.StatusNotFound, "GET /v1/rankings/absent/top?param.text=7", "")
}
