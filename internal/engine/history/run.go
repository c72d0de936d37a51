package history

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// runRewriter works out the changes to one run that has to be read.
type runRewriter struct {
	*Frozen
	run    ownerRun
	writes []chunkWrite
	// loose are the events that have yet to be given a chunk.
	loose  []signal.Event
	pieces int
}

// chunkWrite has a nil value for a deletion.
type chunkWrite struct{ key, value, totals []byte }

// storedChunk is a chunk's events after the edits.
type storedChunk struct {
	key     []byte
	anchor  int64
	events  []signal.Event
	changed bool
}

func (w *ownerWriter) rewriteRun(run ownerRun, change runChange, examine bool) error {
	r := runRewriter{Frozen: w.Frozen, run: run}
	if err := r.readOwn(change.span, examine); err != nil {
		return err
	}
	for _, source := range change.sources {
		prefix := ownerRun{owner: source, role: run.role, signal: run.signal}.prefix(nil)
		err := visitKeys(w.view.disk, prefix, keys.PrefixEnd(prefix), func(key, value []byte) error {
			moved, err := r.read(key, value, signal.Always)
			r.addLoose(moved.events)
			return err
		})
		if err != nil {
			return err
		}
	}
	for w.nextFresh(run.role) == run {
		r.addLoose(w.fresh[run.role].next())
	}
	r.cutLoose()
	slices.SortFunc(r.writes, func(a, b chunkWrite) int { return bytes.Compare(a.key, b.key) })
	for _, c := range r.writes {
		if err := w.write(run, c.key, c.value, c.totals); err != nil {
			return err
		}
	}
	return nil
}

var errEnough = errors.New("the rest of the run stays as it is")

// readOwn rewrites the chunks with an edited event in span. With examine it also joins the small ones.
func (r *runRewriter) readOwn(span signal.Span, examine bool) error {
	if span == (signal.Span{}) {
		span = signal.Span{After: signal.End, Until: signal.End}
	}
	var small []storedChunk
	passed := 0
	prefix := r.run.prefix(nil)
	err := visitKeys(r.view.disk, prefix, keys.PrefixEnd(prefix), func(key, value []byte) error {
		if examine = examine && len(small) < maxJoinedChunks && passed < maxPassedChunks; examine && chunk.Count(value) < smallChunkEvents {
			c, err := r.read(key, value, signal.Always)
			small = append(small, c)
			return err
		}
		passed++
		c, err := r.read(key, value, span)
		if err == nil && c.anchor <= span.After && !examine {
			return errEnough
		}
		r.keep(c)
		return err
	})
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	for _, c := range small {
		if len(small) >= minJoinedChunks {
			r.addLoose(c.events)
			c.events, c.changed = nil, true
		}
		r.keep(c)
	}
	return nil
}

// read returns those of a chunk's events that belong to the run after the edits. It passes over a chunk with none in span.
func (r *runRewriter) read(key, value []byte, span signal.Span) (c storedChunk, err error) {
	home, err := chunk.ParseKey(key)
	if c.anchor = home.Anchor; err != nil || home.Anchor <= span.After {
		return c, err
	}
	if oldest, ok := chunk.Oldest(value, home); ok && oldest > span.Until {
		return c, nil
	}
	events, _, err := chunk.Decode(nil, value, home, signal.Always, 0)
	c.key, c.events = bytes.Clone(key), events[:0]
	for _, e := range events {
		before := keyOf(&e)
		stays := r.view.frozen.apply(&e, onDisk) && r.run.role.OwnerOf(&e) == r.run.owner
		if c.changed = c.changed || !stays || keyOf(&e) != before; stays {
			c.events = append(c.events, e)
		}
	}
	return c, err
}

func (r *runRewriter) keep(c storedChunk) {
	if c.changed {
		value, totals := r.run.encode(nil, nil, c.events, c.anchor)
		r.writes = append(r.writes, chunkWrite{c.key, value, totals})
	}
}

// addLoose cuts chunks now and then, so that a long history is never all decoded at once.
func (r *runRewriter) addLoose(events []signal.Event) {
	if r.loose = append(r.loose, events...); len(r.loose) >= 64*chunk.MaxEvents {
		r.cutLoose()
	}
}

// cutLoose fills chunks from the oldest event on, so that the one with room to spare is the newest.
func (r *runRewriter) cutLoose() {
	newestFirst := func(a, b signal.Event) int { return cmp.Compare(b.Time, a.Time) }
	if !slices.IsSortedFunc(r.loose, newestFirst) {
		slices.SortStableFunc(r.loose, newestFirst)
	}
	for end := len(r.loose); end > 0; end -= chunk.MaxEvents {
		events := r.loose[max(0, end-chunk.MaxEvents):end]
		key := chunk.AppendPlace(r.run.prefix(nil), events[0].Time, r.checkpoint, r.pieces)
		r.keep(storedChunk{key: key, anchor: events[0].Time, events: events, changed: true})
		r.pieces++
	}
	r.loose = r.loose[:0]
}
