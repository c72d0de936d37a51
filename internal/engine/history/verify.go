package history

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math/bits"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// digest sums up a set of things so that the order in which they are met does not matter.
type digest struct {
	count int64
	hash  uint64
}

func (d *digest) add(hash uint64) { d.count, d.hash = d.count+1, d.hash+hash }

// audit holds digests that must agree, for each series or owner.
type audit struct {
	disk storage.Reader
	// sides counts the records of ids and labels, less those that the timeline calls for.
	sides    int
	seed     maphash.Seed
	problem  func(string)
	series   map[signal.Series]*seriesAudit
	events   []signal.Event
	owner    keys.EntityID
	expected digest // the current owner's Sig records, worked out from its chunks
	found    digest
}

type seriesAudit struct {
	copies    [3]digest // by Role
	withActor digest
	totals    signal.Totals
	levels    uint32
}

// Verify reads every key on disk. It checks that the three copies of the events
// agree, and that totals and extents match them. It returns the number of keys.
func Verify(ctx context.Context, disk storage.Reader, problem func(string)) (count int64, err error) {
	a := &audit{disk: disk, seed: maphash.MakeSeed(), problem: problem, series: map[signal.Series]*seriesAudit{}}
	err = visitKeys(disk, nil, nil, func(key, value []byte) error {
		count++
		if err := a.check(key, value); err != nil {
			problem(fmt.Sprintf("key %x: %v", key, err))
		}
		return ctx.Err()
	})
	if err != nil {
		return count, err
	}
	if a.startOwner(0); a.sides > 0 {
		problem(fmt.Sprintf("%d records of ids or labels belong to no events", a.sides))
	}
	_, err = loadSummary(disk, func(series signal.Series, extent Extent, levels uint32) {
		a.compare(series, extent, levels)
		delete(a.series, series)
	})
	for series := range a.series {
		a.compare(series, Extent{}, 0)
	}
	return count, err
}

func (a *audit) check(key, value []byte) error {
	owner, tag, _, err := keys.Parse(key)
	if err != nil {
		return err
	}
	if owner != a.owner {
		a.startOwner(owner)
	}
	if tag == keys.Sig && owner != system.Timeline {
		a.found.add(a.hashRecord(key, value))
	}
	if tag == keys.Idx && owner == system.Timeline {
		a.sides++
	}
	if tag != keys.Evt {
		return nil
	}
	home, err := chunk.ParseKey(key)
	if err != nil {
		return err
	}
	var rest chunk.Rest
	if a.events, rest, err = chunk.Decode(a.events[:0], value, home, signal.Always, 0); err != nil {
		return err
	}
	if err := a.checkSides(key, rest.Sides); err != nil {
		return err
	}
	if home.Role == chunk.AsEntity {
		a.expected.add(a.hashRecord(chunk.AppendTotalsKey(nil, owner, key), chunk.AppendTotals(nil, a.events, home.Anchor)))
	}
	for _, e := range a.events {
		e.ID = chunk.Tag(e.ID)
		series, hash := a.of(e.Series()), maphash.Comparable(a.seed, e)
		series.copies[home.Role].add(hash)
		if home.Role == chunk.InTimeline {
			series.totals.Add(&e)
			series.levels |= 1 << key[keys.EntityTagPrefixLen+8]
			if e.Actor != 0 {
				series.withActor.add(hash)
			}
		}
	}
	return nil
}

// checkSides gives the events their ids and labels. A read takes only the rows that it needs of such a record, so one with more is noticed here alone.
func (a *audit) checkSides(chunkKey []byte, sides chunk.Parts) error {
	a.sides -= bits.OnesCount8(uint8(sides))
	if err := readSides(a.disk, a.events, chunkKey, 0, sides); err != nil {
		return err
	}
	for _, side := range chunk.Sides {
		if sides&side == 0 {
			continue
		}
		if record, err := a.disk.Get(chunk.SideKey(side, chunkKey)); err != nil {
			return err
		} else if !bytes.Equal(record, chunk.AppendSide(nil, side, a.events)) {
			return errors.New("its record of ids or labels has other rows than it")
		}
	}
	return nil
}

func (a *audit) hashRecord(key, value []byte) uint64 {
	return maphash.Comparable(a.seed, [2]uint64{maphash.Bytes(a.seed, key), maphash.Bytes(a.seed, value)})
}

func (a *audit) of(series signal.Series) *seriesAudit {
	if a.series[series] == nil {
		a.series[series] = &seriesAudit{}
	}
	return a.series[series]
}

func (a *audit) startOwner(owner keys.EntityID) {
	if a.expected != a.found {
		a.problem(fmt.Sprintf("entity %d: its totals do not match its events", a.owner))
	}
	a.owner, a.expected, a.found = owner, digest{}, digest{}
}

func (a *audit) compare(series signal.Series, extent Extent, levels uint32) {
	s := a.of(series)
	report := func(what string) {
		a.problem(fmt.Sprintf("signal %d on kind %d: %s", series.Signal, series.Kind, what))
	}
	if s.copies[chunk.AsEntity] != s.copies[chunk.InTimeline] {
		report("the events under the entities differ from the timeline")
	}
	if s.copies[chunk.AsActor] != s.withActor {
		report("the events under the actors differ from the timeline")
	}
	sameTimes := extent.First == s.totals.First && extent.Last == s.totals.Last
	if extent.Count != s.totals.Count || extent.Count > 0 && !sameTimes || s.levels&^levels != 0 {
		report("the summary differs from the timeline")
	}
}
