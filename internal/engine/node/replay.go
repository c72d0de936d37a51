package node

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// Replay answers many rankings at past times, from columns that no other ranking shares.
type Replay struct {
	View
	// Top is safe for concurrent use, and quickest if the query time only rises.
	Top func(ctx context.Context, request *query.Request) (api.Answer, error)
	// End releases the view and the columns.
	End func()
}

// Replay implements Node. All its rankings read the snapshot of its view.
func (l *Local) Replay(ctx context.Context) (Replay, error) {
	view, err := l.Read(ctx)
	if err != nil {
		return Replay{}, err
	}
	columns := l.machine.Columns().Private(func() (*snapshot.Snapshot, error) {
		view.Disk.Hold() // it succeeds, since the view is a holder
		return view.Snapshot, nil
	})
	top := func(ctx context.Context, request *query.Request) (api.Answer, error) {
		request.Now = l.machine.Now
		return l.engines.Rankings.Top(ctx, columns, request)
	}
	return Replay{View: view, Top: top, End: view.Release}, nil
}
