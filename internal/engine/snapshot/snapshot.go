// Package snapshot pairs the catalog and the history as of one log entry, and
// keeps the disk that they read open for as long as anyone holds them.
package snapshot

import (
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/storage"
)

// Snapshot is immutable. Whoever takes one from a Source calls Release once.
type Snapshot struct {
	Catalog *catalog.View
	History *history.View
	// Index is the last log entry applied.
	Index uint64
	// Arrival is that entry's time. No event is later.
	Arrival int64
	// Disk is the state as of the last checkpoint.
	Disk *Disk
	// CatalogDisk is set where the catalog is read from another disk, as in a cluster.
	CatalogDisk *Disk
}

// Source returns the newest snapshot. It never goes back to an older one.
type Source func() (*Snapshot, error)

// WithCatalog returns own's snapshots with the catalog of other's, unless other is nil.
// The catalog is taken last, so it has every entity that the events mention.
func WithCatalog(own, other Source) Source {
	if other == nil {
		return own
	}
	return func() (*Snapshot, error) {
		events, err := own()
		if err != nil {
			return nil, err
		}
		names, err := other()
		if err != nil {
			events.Release()
			return nil, err
		}
		joined := *events
		joined.Catalog, joined.CatalogDisk = names.Catalog, names.Disk
		return &joined, nil
	}
}

// Now returns the present. It does not go back with the clock, so that a write
// stays visible, unless the clock was far wrong when it arrived.
func (s *Snapshot) Now(clock func() time.Time) int64 {
	now := clock().UnixMicro()
	if s.Arrival-now > api.MaxClockSkew.Microseconds() {
		return now
	}
	return max(now, s.Arrival)
}

// Release lets go of the disk.
func (s *Snapshot) Release() {
	s.Disk.Release()
	if s.CatalogDisk != nil {
		s.CatalogDisk.Release()
	}
}

// Disk is a storage snapshot that closes when its last holder releases it.
type Disk struct {
	storage.Reader
	// Index is the last log entry that the disk includes.
	Index   uint64
	close   func() error
	holders atomic.Int64
	closed  chan struct{}
}

// NewDisk returns a Disk with one holder.
func NewDisk(snapshot storage.Snapshot, index uint64) *Disk {
	d := &Disk{Reader: snapshot, Index: index, close: snapshot.Close, closed: make(chan struct{})}
	d.holders.Store(1)
	return d
}

// Hold adds a holder, unless the disk has closed.
func (d *Disk) Hold() bool {
	for holders := d.holders.Load(); holders > 0; holders = d.holders.Load() {
		if d.holders.CompareAndSwap(holders, holders+1) {
			return true
		}
	}
	return false
}

// Release removes a holder.
func (d *Disk) Release() {
	if d.holders.Add(-1) == 0 {
		_ = d.close() // fails only if the engine has closed, which frees the snapshot too
		close(d.closed)
	}
}

// Closed is closed once the last holder has gone.
func (d *Disk) Closed() <-chan struct{} { return d.closed }

// IsClosed reports whether the last holder has gone.
func (d *Disk) IsClosed() bool {
	select {
	case <-d.closed:
		return true
	default:
		return false
	}
}
