package query

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/engine/catalog"
)

const (
	maxShown = 256
	// maxShownBytes bounds the fields in one answer.
	maxShownBytes = 256 << 20
)

// answerSize counts the bytes of fields or values in an answer.
type answerSize struct {
	place        string
	bytes, taken int
}

func (s *answerSize) add(ctx context.Context, bytes int) error {
	const piece, copies = 1 << 20, 3 // as a value, as JSON, and while that grows
	if s.bytes += bytes; s.bytes > maxShownBytes {
		return api.Errorf(api.ErrQueryLimit, s.place, "the fields come to over %d MiB; ask for fewer items or fields", maxShownBytes>>20)
	}
	more := s.bytes - s.taken
	if more < piece {
		return nil
	}
	s.taken = s.bytes
	return budget.Take(ctx, int64(copies*more))
}

func (g *Pager) answer(ctx context.Context, p *plan, catalog *catalog.View) (answer api.Answer, err error) {
	q, hits, size := g.asked, g.page.Hits, answerSize{place: "show"}
	answer = api.Answer{At: time.UnixMicro(g.page.At).UTC(), Items: make([]api.Item, 0, len(hits))}
	if answer.Warnings, err = g.warnings(p, catalog); err != nil {
		return api.Answer{}, err
	}
	if q.Total {
		answer.Total = new(g.page.Total)
	}
	if g.hasMore {
		next := cursor{at: g.page.At, last: hits[len(hits)-1].Key, rank: g.page.Above + len(hits), offset: q.Offset, newest: g.newest}
		if g.cursor != nil {
			next.offset = g.cursor.offset
		}
		answer.Next = next.text(&q.Query)
	}
	// All the names share one allocation.
	text, ends := make([]byte, 0, 512), make([]int, 1, 32)
	for i := range hits {
		text = catalog.AppendRef(text, hits[i].Entity)
		ends = append(ends, len(text))
	}
	refs := string(text)
	for i := range hits {
		ref := refs[ends[i]:ends[i+1]]
		if ref == "" { // erased since its shard answered
			continue
		}
		item := api.Item{Entity: ref, Score: hits[i].Score, Rank: g.page.Above + i + 1}
		if q.Explain {
			item.Features = p.features(hits[i].Features)
		}
		if len(p.values) > 0 {
			item.Values = make(map[string]api.Value, len(p.values))
			for j, text := range hits[i].Values {
				item.Values[p.values[j].name] = api.JSON(text)
			}
		}
		if len(q.Show) > 0 {
			if item.Fields, err = catalog.Fields(hits[i].Entity); err == nil {
				err = size.add(ctx, keepShown(item.Fields, q.Show))
			}
			if err != nil {
				return api.Answer{}, err
			}
		}
		answer.Items = append(answer.Items, item)
	}
	return answer, nil
}

func (g *Pager) warnings(p *plan, catalog *catalog.View) (warnings []string, err error) {
	q := g.asked
	for _, warning := range p.unknownNames(catalog, q, g.page) {
		if q.Strict {
			return nil, warning
		}
		if !slices.Contains(warnings, warning.Error()) {
			warnings = append(warnings, warning.Error())
		}
	}
	if g.isUnranked {
		return append(warnings, api.Errorf(api.ErrInvalid, "around",
			"%.128q is not in the ranking: it is unknown, of another kind, without a score, or left out by where, among, with or per", q.Around).Error()), nil
	}
	if warning := p.oldEvents(catalog, q, g.page); warning != "" {
		warnings = append(warnings, warning)
	}
	return warnings, nil
}

func keepShown(fields api.Fields, show []string) (bytes int) {
	for fieldName, value := range fields {
		if slices.Contains(show, fieldName) {
			bytes += len(value.String())
		} else {
			delete(fields, fieldName)
		}
	}
	return bytes
}

func (p *plan) features(values []float64) map[string]*float64 {
	features := make(map[string]*float64, len(values))
	for i := range values {
		if features[p.explained[i].text] = nil; !math.IsNaN(values[i]) {
			features[p.explained[i].text] = &values[i]
		}
	}
	return features
}
