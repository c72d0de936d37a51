package cluster

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"
	"unsafe"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

const (
	maxUnfinished      = 16_384
	maxUnfinishedBytes = 64 << 20
	unfinishedLifetime = time.Hour
)

// unfinished has the deliveries that failed after some partitions may have taken their share.
// The next request with the very same events goes on with such a delivery instead of starting one. Its names
// are not looked up again, so no merge, rename or erasure in between can double an event or bring an entity back.
// Should it be another sender's, the count is still right once the first has retried as well.
type unfinished struct {
	mu     sync.Mutex
	writes []unfinishedWrite // oldest first
	bytes  int
}

type unfinishedWrite struct {
	content  [sha256.Size]byte
	delivery *delivery
	bytes    int
	failed   time.Time
}

// wouldDouble reports whether sending events anew, after some were stored, could count one twice.
func wouldDouble(events []api.Event) bool {
	return slices.ContainsFunc(events, func(e api.Event) bool { return e.ID == "" && !e.Replace })
}

func (u *unfinished) remember(events []api.Event, d *delivery) {
	write := unfinishedWrite{content: digest(events), delivery: d, failed: time.Now()}
	for _, s := range d.shares {
		for i := range s.Events {
			write.bytes += int(unsafe.Sizeof(signal.Event{})) + len(s.Events[i].ID) + len(s.Events[i].Labels)
		}
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.writes, u.bytes = append(u.writes, write), u.bytes+write.bytes
	for len(u.writes) > maxUnfinished || u.bytes > maxUnfinishedBytes && len(u.writes) > 1 {
		u.forgetOldest()
	}
}

func (u *unfinished) forgetOldest() {
	u.bytes -= u.writes[0].bytes
	u.writes[0], u.writes = unfinishedWrite{}, u.writes[1:]
}

// adopt returns an unfinished delivery of these events, and forgets it. It returns nil if there is none.
func (u *unfinished) adopt(events []api.Event) *delivery {
	if u.isEmpty() {
		return nil
	}
	content := digest(events)
	u.mu.Lock()
	defer u.mu.Unlock()
	i := slices.IndexFunc(u.writes, func(w unfinishedWrite) bool { return w.content == content })
	if i < 0 {
		return nil
	}
	write := u.writes[i]
	u.writes, u.bytes = slices.Delete(u.writes, i, i+1), u.bytes-write.bytes
	return write.delivery
}

func (u *unfinished) isEmpty() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	for len(u.writes) > 0 && time.Since(u.writes[0].failed) > unfinishedLifetime {
		u.forgetOldest()
	}
	return len(u.writes) == 0
}

func digest(events []api.Event) [sha256.Size]byte {
	hash := sha256.New()
	var row []byte
	for i := range events {
		e, value := &events[i], 1.0
		if e.Value != nil {
			value = *e.Value
		}
		row = binary.AppendVarint(binary.AppendUvarint(row[:0], math.Float64bits(value)), e.Time.UnixMicro())
		for _, text := range [...]string{e.Signal, e.Entity, e.Actor, e.ID, string(e.Labels), strconv.FormatBool(e.Replace)} {
			row = codec.AppendText(row, text)
		}
		hash.Write(row)
	}
	return [sha256.Size]byte(hash.Sum(nil))
}
