package fold

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/wake"
)

const (
	// followPause lets changes gather, and leaves the columns to a query that comes right after a write.
	followPause = 2 * time.Millisecond
	// backfillInterval is how often pinned windows move to the present when nobody asks for them.
	backfillInterval = 5 * time.Second
)

// columnRefresher looks after the columns between queries.
type columnRefresher struct {
	changed     wake.Call
	pinsChanged wake.Call
	pinsMu      sync.Mutex
	pinsFor     *pinsVersion
}

// pinsVersion is what the pins depend on.
type pinsVersion struct{ rankings, schema uint64 }

// Refresh tells a machine that the catalog, which it takes from elsewhere, has changed.
func (m *Machine) Refresh() { m.changed.Wake() }

func (m *Machine) refreshColumns(ctx context.Context) {
	for {
		m.repin()
		m.columns.Follow(ctx)
		select {
		case <-m.changed:
			time.Sleep(followPause)
		case <-ctx.Done():
			return
		}
	}
}

// repin brings the set of pinned features in line with the saved rankings.
func (m *Machine) repin() {
	m.pinsMu.Lock()
	defer m.pinsMu.Unlock()
	snap, err := m.Snapshot()
	if err != nil {
		return
	}
	defer snap.Release()
	version := pinsVersion{rankings: snap.Catalog.DocumentVersion(catalog.Rankings), schema: snap.Catalog.SchemaVersion()}
	if m.pinsFor != nil && *m.pinsFor == version {
		return
	}
	m.pinsFor = &version
	features, err := m.config.Pins(snap.Catalog)
	if err != nil {
		m.config.Logger.Error("cannot read the saved rankings", zap.Error(err))
		return
	}
	m.columns.Pin(features)
	m.pinsChanged.Wake()
}

func (m *Machine) backfill(ctx context.Context) {
	ticker := time.NewTicker(backfillInterval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-m.pinsChanged:
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		err := m.columns.Backfill(ctx, m.config.Clock)
		if err != nil && !failing && ctx.Err() == nil {
			m.config.Logger.Error("cannot fill the features of a saved ranking", zap.Error(err))
		}
		failing = err != nil
	}
}
