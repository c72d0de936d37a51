package query_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// BenchmarkTop is for profiling the search with warm processor caches. The figures that count are in bench/.
func BenchmarkTop(b *testing.B) {
	s := newShop(b, 100_000)
	for _, c := range []struct {
		name  string
		query api.Query
	}{
		{"decay", api.Query{By: "decay(view, 6h)"}},
		{"blend", api.Query{By: "decay(view, 6h) + 0.1*decay(view, 3d)"}},
		{"category", api.Query{By: "decay(view, 6h)", Where: `topic = "t3"`}},
		{"range", api.Query{By: "decay(view, 6h)", Where: "price >= 50.%[1]d and price < 70.%[1]d"}},
		{"ratio", api.Query{By: "count(view, 5h) / (count(view) + 20)"}},
		{"unpruned", api.Query{By: "decay(view, 6h) + 1000*(price - price)"}},
		{"around", api.Query{By: "-age(last(view))", Around: "item:7919", Total: true}},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				q := &query.Request{Query: c.query, Now: s.Now}
				if q.Kind = "item"; c.name == "range" {
					q.Where = fmt.Sprintf(q.Where, i)
				}
				_, err := s.Rankings.Top(b.Context(), s.Columns(), q)
				if err != nil {
					require.NoError(b, err)
				}
			}
		})
	}
}
