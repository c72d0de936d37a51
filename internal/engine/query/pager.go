package query

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/storage/keys"
)

// maxWalk is how far down around and after are looked for under per, where a rank depends on all that is above it.
const maxWalk = 1_000_000

// Pager finds the page that a query asks for, in one round of tasks or several.
type Pager struct {
	// Request is the query for the shards, which has the time of its cursor.
	Request *Request
	asked   *Request
	cursor  *cursor
	limit   int
	per     *api.Per
	ask     func(Task) ([]Partial, error)
	// newest is set under per, to the kind's highest ordinal at the first page. A later
	// entity stays out, since it would push those of its group down, onto another page.
	newest uint32

	// page has the hits from the rank after Above.
	page    Partial
	hasMore bool
	// isUnranked says that the entity in around has no place.
	isUnranked bool
}

// NewPager reads a query's cursor, if it has one.
func NewPager(q *Request) (*Pager, error) {
	g := &Pager{Request: q, asked: q, limit: cmp.Or(q.Limit, defaultLimit), per: q.Per}
	if q.After == "" {
		return g, nil
	}
	err := q.check()
	if err == nil {
		g.cursor, err = readCursor(&q.Query)
	}
	if err != nil {
		return nil, err
	}
	g.Request = new(*q)
	g.Request.At, g.Request.After = api.At(time.UnixMicro(g.cursor.at)), ""
	return g, nil
}

func (g *Pager) collect(p *plan, names *catalog.View, ask func(Task) ([]Partial, error)) error {
	if g.ask = ask; p.groups == none {
		g.per = nil
	} else if g.newest = names.Ordinals(p.kind); g.cursor != nil {
		g.newest = g.cursor.newest
	}
	switch {
	case g.asked.Around != "":
		entity, err := names.Find(g.asked.Around)
		if err != nil {
			return api.Errorf(api.ErrInvalid, "around", "%v", err)
		}
		return g.around(entity)
	case g.cursor != nil:
		return g.after(p.rounds())
	}
	err := g.round(Task{After: g.asked.Offset + g.limit + 1, Total: g.asked.Total})
	g.cut(g.asked.Offset)
	return err
}

func (g *Pager) round(task Task) error {
	task.Newest = g.newest
	partials, err := g.ask(task)
	if err == nil {
		g.page = merge(task, g.per, partials)
	}
	return err
}

// cut makes the page start that many hits later, and end at the limit.
func (g *Pager) cut(skipped int) {
	hits := g.page.Hits[min(skipped, len(g.page.Hits)):]
	g.page.Hits, g.page.Above, g.hasMore = hits[:min(g.limit, len(hits))], g.page.Above+skipped, len(hits) > g.limit
}

// locate returns an entity's hit, before per, or nil if it has none.
func (g *Pager) locate(entity keys.EntityID) (*Hit, error) {
	if entity == 0 {
		return nil, nil
	}
	if err := g.round(Task{Only: entity, After: 1}); err != nil || len(g.page.Hits) == 0 {
		return nil, err
	}
	return &g.page.Hits[0], nil
}

// walk ranks from the top, further each round, until a page and one more hit follow the index that find returns, or nothing more does.
func (g *Pager) walk(place string, guess int, find func([]Hit) int) (int, error) {
	for depth := guess; ; depth *= 8 {
		task := Task{After: min(depth, maxWalk) + g.limit + 1, Total: g.asked.Total}
		if err := g.round(task); err != nil {
			return 0, err
		}
		at := find(g.page.Hits)
		if len(g.page.Hits) < task.After || at+g.limit < len(g.page.Hits) {
			return at, nil
		}
		if depth >= maxWalk {
			return 0, api.Errorf(api.ErrQueryLimit, place, "with per, it must lie within the first %d of the ranking; leave per out", maxWalk)
		}
	}
}

func indexOf(hits []Hit, entity keys.EntityID) int {
	if at := slices.IndexFunc(hits, func(hit Hit) bool { return hit.Entity == entity }); at >= 0 {
		return at
	}
	return len(hits)
}

func (g *Pager) around(entity keys.EntityID) error {
	const firstDepth = 256
	hit, err := g.locate(entity)
	at := 0
	switch {
	case err != nil:
	case hit == nil:
		err = g.round(Task{After: 1, Total: g.asked.Total})
		at = len(g.page.Hits)
	case g.per != nil:
		at, err = g.walk("around", firstDepth, func(hits []Hit) int { return indexOf(hits, entity) })
	default:
		// The entity keeps the key that it was found with, whatever has been written since.
		err = g.round(Task{From: &hit.Key, Skip: entity, Before: g.limit - 1, After: g.limit, Total: g.asked.Total})
		slices.Reverse(g.page.Earlier)
		at, g.page.Hits = len(g.page.Earlier), slices.Concat(g.page.Earlier, []Hit{*hit}, g.page.Hits)
		g.page.Above, g.page.Total = g.page.Above-at, g.page.Total+1
	}
	if g.isUnranked = at == len(g.page.Hits); g.isUnranked {
		g.cut(at)
	} else {
		g.cut(max(0, min(at-g.limit/2, len(g.page.Hits)-g.limit)))
	}
	return err
}

// after finds the page that follows the cursor. Where a score depends on the order in which its terms were
// added, the last item, with all its ties, may now lie a rounding error to either side of the key that it had.
func (g *Pager) after(rounds bool) error {
	from := g.cursor.last
	follow := func(hit *Hit) {
		if rounds && hit.isNear(&g.cursor.last) {
			from = hit.Key
		}
	}
	if g.per != nil {
		at, err := g.walk("after", g.cursor.rank+lanes, func(hits []Hit) int {
			if at := indexOf(hits, from.Entity); at < len(hits) {
				follow(&hits[at])
			}
			return sort.Search(len(hits), func(i int) bool { return hits[i].compare(&from) > 0 })
		})
		g.cut(at)
		return err
	}
	if rounds {
		hit, err := g.locate(from.Entity)
		if err != nil {
			return err
		}
		if hit != nil {
			follow(hit)
		}
	}
	err := g.round(Task{From: &from, After: g.limit + 1, Total: g.asked.Total})
	g.cut(0)
	return err
}

// rounds reports whether the keys may differ by rounding between two runs at one time.
func (p *plan) rounds() bool {
	return slices.ContainsFunc(p.steps[p.filterSteps:p.thenSteps], func(s step) bool { return s.op == opDecay || s.op == opLookup })
}
