package column

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
)

// Reading an entity's own events costs about as much as this many events of the timeline.
const seekCostEvents = 500

// seekAllowance is how many entities can be read in the time that a fill takes.
func (c *featureColumn) seekAllowance(stored *history.View) int {
	extent, _ := ExtentOf(stored, c.Series)
	return 16 + (eventsIn(extent, c.span)+c.numbers.Slots())/seekCostEvents
}

// eventsIn guesses how many events of a series lie in a span, as if they came at an even pace.
func eventsIn(extent history.Extent, span signal.Span) int {
	shared := min(span.Until, extent.Last) - max(span.After, extent.First-1)
	if extent.Count == 0 || shared <= 0 {
		return 0
	}
	return int(float64(extent.Count) * float64(shared) / float64(extent.Last-extent.First+1))
}

// selections returns the quickest way to the feature's events in a span: by timeline, or by actor.
func (c *featureColumn) selections(stored *history.View, span signal.Span) (selections []history.Selection) {
	if extent, _ := ExtentOf(stored, c.Series); c.actors != nil && len(c.actors.sorted)*seekCostEvents <= eventsIn(extent, span) {
		for _, actor := range c.actors.sorted {
			selections = append(selections, history.By(actor, c.Signal, span))
		}
		return selections
	}
	if c.Kind != 0 {
		return []history.Selection{history.Of(c.Series, span)}
	}
	for series := range stored.AllSeries() {
		if c.reads(series) {
			selections = append(selections, history.Of(series, span))
		}
	}
	return selections
}

// unneeded returns the parts of an event that make no difference to the feature.
func (c *featureColumn) unneeded() (skip chunk.Parts) {
	if c.Aggregate != Uniq && !c.Credit.isActor() && !c.condition.Has(filter.Actor) {
		skip |= history.Actors
	}
	if slices.Contains([]Aggregate{Count, Uniq, First, Last}, c.Aggregate) && !c.condition.Has(filter.Value) {
		skip |= history.Values
	}
	if !c.condition.Has(filter.Label) {
		skip |= history.Labels
	}
	return skip
}

// scan visits the credits of the events in a span.
func (c *featureColumn) scan(ctx context.Context, stored *history.View, span signal.Span, visit func([]credit)) error {
	for _, selection := range c.selections(stored, span) {
		if err := c.read(ctx, stored, selection, visit); err != nil {
			return err
		}
	}
	return nil
}

func (c *featureColumn) read(ctx context.Context, stored *history.View, selection history.Selection, visit func([]credit)) error {
	selection.Skip = c.skip
	return stored.Scan(ctx, selection, func(events []signal.Event) { c.selector.each(events, signal.Always, visit) })
}

func (c *featureColumn) fill(ctx context.Context, snap *snapshot.Snapshot, at int64) error {
	c.filledAt, c.unsaved = at, true
	if err := c.start(snap, c.spanAt(snap.History, at), c.slots(snap)); err != nil {
		return err
	}
	if err := c.fields.fill(ctx, snap.Catalog); err != nil {
		return err
	}
	if c.Aggregate == Decay {
		c.numbers.Landmark = c.numbers.landmarkFor(at, c.HalfLife)
	}
	if c.actors != nil { // lazy tables are for one goroutine
		err := c.inShares(ctx, snap.History, 1, func(_ int, scan func(func([]credit)) error) error { return scan(c.add) })
		return cmp.Or(err, c.fields.err)
	}
	extent, _ := ExtentOf(snap.History, c.Series)
	if c.Graph {
		return c.fillGraph(ctx, snap.History, eventsIn(extent, c.span))
	}
	if c.Aggregate == Count && c.Filter == "" && c.Credit.isOwn() {
		return c.fillCounts(ctx, snap.History, eventsIn(extent, c.span))
	}
	if c.Aggregate == Uniq {
		return c.fillPairs(ctx, snap.History, eventsIn(extent, c.span))
	}
	return c.fillAndMerge(ctx, snap.History, eventsIn(extent, c.span))
}

const (
	// Fewer events than this are not worth another goroutine.
	minShareEvents = 20_000
	maxShares      = 8
)

func sharesFor(events, eventsPerShare int) int {
	return max(1, min(events/max(eventsPerShare, minShareEvents), runtime.GOMAXPROCS(0), maxShares))
}

// shareWork is what one goroutine of a fill does. It calls scan once, for the credits of its share.
type shareWork func(share int, scan func(visit func([]credit)) error) error

// inShares reads the column's span on several goroutines.
func (c *featureColumn) inShares(ctx context.Context, stored *history.View, shares int, work shareWork) error {
	selections, selectors, ahead := c.selections(stored, c.span), []*selector{c.selector}, make([]lookahead, shares)
	for len(selectors) < shares {
		selectors = append(selectors, c.newSelector())
	}
	looksAhead := c.Filter != "" && c.Window.Length > 0
	group, ctx := errgroup.WithContext(ctx)
	for share, s := range selectors {
		ahead[share].until = min(c.span.After+c.Window.Length/2, c.span.Until)
		scan := func(visit func([]credit)) error {
			take := func(credits []credit) {
				if looksAhead {
					ahead[share].note(credits)
				}
				visit(credits)
			}
			return c.scanShare(ctx, stored, selections, share, shares, func(events []signal.Event) { s.each(events, signal.Always, take) })
		}
		group.Go(func() error { return work(share, scan) })
	}
	err := group.Wait()
	if looksAhead {
		c.expiries.adopt(ahead)
	}
	return err
}

func (c *featureColumn) scanShare(ctx context.Context, stored *history.View, selections []history.Selection, share, shares int, visit func([]signal.Event)) error {
	for _, selection := range selections {
		selection.Skip = c.skip
		err := eachStretch(share, shares, func(stretch, stretches int) error { return stored.ScanShare(ctx, selection, stretch, stretches, visit) })
		if err != nil {
			return err
		}
	}
	return nil
}

// eachStretch lets the shares take stretches of time in turn, so that each gets its part of a busy one.
func eachStretch(share, shares int, read func(stretch, stretches int) error) error {
	stretches := 1
	if shares > 1 {
		stretches = 4 * shares
	}
	for stretch := share; stretch < stretches; stretch += shares {
		if err := read(stretch, stretches); err != nil {
			return err
		}
	}
	return nil
}

// fillAndMerge gives each share numbers of its own. Merging them takes a pass over the slots, which a share must be worth.
func (c *featureColumn) fillAndMerge(ctx context.Context, stored *history.View, events int) error {
	shares, slots, landmark := sharesFor(events, c.numbers.Slots()/4), c.numbers.Slots(), c.numbers.Landmark
	numbers, aggregators := make([]*Numbers, shares), make([]aggregator, shares)
	numbers[0], aggregators[0] = c.numbers, c.aggregator
	err := c.inShares(ctx, stored, shares, func(share int, scan func(func([]credit)) error) error {
		if share > 0 {
			numbers[share], aggregators[share] = newNumbers(slots, c.Aggregate.Empty(), c.Filter != ""), newAggregator(c.Aggregate, c.HalfLife)
			numbers[share].Landmark = landmark
		}
		return scan(func(credits []credit) { aggregators[share].add(numbers[share], credits) })
	})
	for share := 1; err == nil && share < shares; share++ {
		aggregators[share].pieces(numbers[share], func(p piece) { c.aggregator.merge(c.numbers, p) })
	}
	return err
}

// fillPairs lets the shares fill the tables of a Uniq together. Their size is known only then.
func (c *featureColumn) fillPairs(ctx context.Context, stored *history.View, events int) error {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	pairs, counts, likely := c.aggregator.(*distinct), make([]uint32, c.numbers.Slots()), 0
	if c.Filter == "" {
		likely = min(events, 1<<21) / pairTables * 3 / 4
	}
	err := c.inShares(ctx, stored, sharesFor(events, 0), func(_ int, scan func(func([]credit)) error) error {
		loader := newPairLoader(pairs, counts, likely)
		defer loader.finish()
		return scan(func(credits []credit) {
			if loader.take(credits); pairs.bytes() > c.limitBytes {
				giveUp(api.Errorf(api.ErrQueryLimit, "", "the pairs of entity and actor need more than %d MiB, which is the limit; shorten the window, or raise --cache", c.limitBytes>>20))
			}
		})
	})
	for slot, count := range counts {
		if count != 0 || c.Filter == "" { // a test that is always true costs less than one that cannot be predicted
			c.numbers.set(slot, float64(count))
		}
	}
	return cmp.Or(context.Cause(ctx), err)
}
