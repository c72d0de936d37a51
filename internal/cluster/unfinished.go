package cluster

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
)

const (
	maxUnfinished      = 16_384
	unfinishedLifetime = time.Hour
)

// unfinished has the writes that failed after some partitions may have taken their share.
// The next request with the very same events goes on with such a write instead of starting one.
// Should it be another sender's, the count is still right once the first has retried as well.
type unfinished struct {
	mu     sync.Mutex
	writes []unfinishedWrite // oldest first
}

type unfinishedWrite struct {
	content [sha256.Size]byte
	write   history.Fingerprint
	failed  time.Time
}

func (u *unfinished) remember(events []api.Event, merged int, write history.Fingerprint) {
	content := digest(events, merged)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.writes = append(u.writes[max(0, len(u.writes)+1-maxUnfinished):], unfinishedWrite{content, write, time.Now()})
}

// adopt returns the fingerprint of an unfinished write of these events, and forgets it, or else a new one.
func (u *unfinished) adopt(events []api.Event, merged int) (write history.Fingerprint) {
	rand.Read(write[:])
	if u.isEmpty() {
		return write
	}
	content := digest(events, merged)
	u.mu.Lock()
	defer u.mu.Unlock()
	if i := slices.IndexFunc(u.writes, func(w unfinishedWrite) bool { return w.content == content }); i >= 0 {
		write = u.writes[i].write
		u.writes = slices.Delete(u.writes, i, i+1)
	}
	return write
}

func (u *unfinished) isEmpty() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	for len(u.writes) > 0 && time.Since(u.writes[0].failed) > unfinishedLifetime {
		u.writes = u.writes[1:]
	}
	return len(u.writes) == 0
}

// digest covers resolution.merged: after a merge the shares are others, and one that a partition has taken would hide new events.
func digest(events []api.Event, merged int) [sha256.Size]byte {
	hash := sha256.New()
	hash.Write(binary.AppendUvarint(nil, uint64(merged)))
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
