package tidal

import (
	"context"
	"maps"
	"time"

	"go.uber.org/zap"
)

const retentionInterval = time.Hour

func (db *DB) startRetention(ctx context.Context, retain map[string]time.Duration) {
	if len(retain) == 0 {
		return
	}
	retain = maps.Clone(retain)
	dropOld := func() {
		for signal, keep := range retain {
			if err := db.DropSignal(ctx, signal, db.now().Add(-keep)); err != nil && ctx.Err() == nil {
				db.logger.Error("cannot drop old events", zap.String("signal", signal), zap.Error(err))
			}
		}
	}
	dropOld()
	db.background.Go(func() {
		ticker := time.NewTicker(retentionInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				dropOld()
			case <-ctx.Done():
				return
			}
		}
	})
}
