package history

import (
	"math"
	"math/bits"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// item stands for one event of a frozen tail while it is sorted.
type item struct {
	key    uint64
	offset uint32
	signal uint32
}

// ordering sorts a frozen tail for each of the three copies. All three are by
// signal and then newest first within their key, so that order is made once and
// the stable sorts by key keep it.
type ordering struct {
	events        *eventList
	base, scratch []item
}

// newOrdering asks about each event whether it stays, last first.
func newOrdering(events *eventList, stays func(offset int) bool) *ordering {
	o := &ordering{events: events, base: make([]item, 0, events.count), scratch: make([]item, events.count)}
	for offset := events.count - 1; offset >= 0; offset-- {
		if r := events.row(offset); stays(offset) {
			o.base = append(o.base, item{key: uint64(signal.End - r.time), offset: uint32(offset), signal: r.signal})
		}
	}
	o.base = o.sort(o.base)
	for i := range o.base {
		o.base[i].key = uint64(o.base[i].signal)
	}
	o.base = o.sort(o.base)
	return o
}

// by orders the events for one of the copies: by owner, or for the timeline by kind. It leaves out those without an owner.
func (o *ordering) by(role chunk.Role) *chunker {
	items := make([]item, 0, len(o.base))
	for _, it := range o.base {
		if it.key = uint64(o.events.row(int(it.offset)).owner(role)); role == chunk.InTimeline {
			it.key = uint64(keys.EntityID(it.key).Type())
		}
		if it.key != 0 {
			items = append(items, it)
		}
	}
	return &chunker{events: o.events, role: role, items: o.sort(items)}
}

// sort is a stable radix sort that skips the bits in which all keys agree. It is
// several times quicker than comparing, and a checkpoint is mostly sorting.
// The result may lie in what was the scratch space, which items then replaces.
func (o *ordering) sort(items []item) []item {
	const digitBits = 11
	var varying uint64
	inOrder := true
	for i := 1; i < len(items); i++ {
		varying |= items[i].key ^ items[0].key
		inOrder = inOrder && items[i-1].key <= items[i].key
	}
	for !inOrder && varying != 0 {
		shift := bits.TrailingZeros64(varying)
		varying &^= (1<<digitBits - 1) << shift
		var starts [1 << digitBits]uint32
		for i := range items {
			starts[items[i].key>>shift%(1<<digitBits)]++
		}
		total := uint32(0)
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		out := slices.Grow(o.scratch[:0], len(items))[:len(items)]
		for _, it := range items {
			start := &starts[it.key>>shift%(1<<digitBits)]
			out[*start] = it
			*start++
		}
		items, o.scratch = out, items
	}
	return items
}

// chunker cuts sorted items into chunks.
type chunker struct {
	events *eventList
	role   chunk.Role
	items  []item
	// warmed keeps the reads that bring labels into the cache from being optimised away.
	warmed byte
	// ahead holds the events of the leading items. They lie all over the tail, and
	// fetching many in one loop lets the cache misses overlap.
	ahead  []signal.Event
	buffer [2 * chunk.MaxEvents]signal.Event
}

// key returns the next chunk's key, or the highest there is after the last chunk.
func (c *chunker) key() uint64 {
	if len(c.items) == 0 {
		return noKey
	}
	return c.items[0].key
}

// runs counts the stretches of items that share a key and a signal.
func (c *chunker) runs() (count int) {
	for i := range c.items {
		if i == 0 || c.items[i].key != c.items[i-1].key || c.items[i].signal != c.items[i-1].signal {
			count++
		}
	}
	return count
}

const noKey = math.MaxUint64

// next lends the leading events that share a key and a signal, at most a chunk of them.
func (c *chunker) next() []signal.Event {
	count, most := 1, min(len(c.items), chunk.MaxEvents)
	for count < most && c.items[count].key == c.items[0].key && c.items[count].signal == c.items[0].signal {
		count++
	}
	if len(c.ahead) < count {
		held := copy(c.buffer[:], c.ahead)
		c.ahead = c.buffer[:min(len(c.items), len(c.buffer))]
		c.fetch(c.ahead[held:], c.items[held:])
	}
	events := c.ahead[:count]
	c.ahead, c.items = c.ahead[count:], c.items[count:]
	return events
}

// fetch reads the items' events. Outside the timeline their ids are stand-ins.
func (c *chunker) fetch(events []signal.Event, items []item) {
	if c.role == chunk.InTimeline {
		for i := range events {
			c.events.read(int(items[i].offset), &events[i])
		}
		return
	}
	for i := range events {
		r := c.events.row(int(items[i].offset))
		r.unpack(&events[i])
		events[i].ID, events[i].Labels = chunk.StandIn(r.tag), c.events.labels(int(items[i].offset))
	}
	for i := range events {
		if labels := events[i].Labels; labels != "" {
			c.warmed += labels[0] + labels[len(labels)-1]
		}
	}
}
