package node

import (
	"context"
	"runtime"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// Replay answers many rankings at past times, from columns that no other ranking shares.
type Replay struct {
	View
	// Top is safe for concurrent use, and quickest if the query time only rises.
	Top func(ctx context.Context, request *query.Request) (api.Answer, error)
	// Lanes, if set, returns how many copies of the columns there is room for now, and frees the others.
	// Each can stand at a time of its own. It must not be called during a ranking.
	Lanes func() int
	// End releases the view and the columns.
	End func()
}

// Replay implements Node. All its rankings read the snapshot of its view.
func (l *Local) Replay(ctx context.Context) (Replay, error) {
	view, err := l.Read(ctx)
	if err != nil {
		return Replay{}, err
	}
	empty := func() *column.Cache {
		return l.machine.Columns().Private(func() (*snapshot.Snapshot, error) {
			view.Disk.Hold() // it succeeds, since the view is a holder
			return view.Snapshot, nil
		})
	}
	columns := []*column.Cache{empty()}
	lanes := func() int {
		const spareBytes = 128 << 20
		count := int(min(int64(runtime.GOMAXPROCS(0)), 1+spareBytes/(columns[0].Stats().Bytes+1)))
		for len(columns) < count {
			columns = append(columns, empty())
		}
		columns = slices.Delete(columns, count, len(columns))
		return count
	}
	top := func(ctx context.Context, request *query.Request) (api.Answer, error) {
		request.Now = l.machine.Now
		return l.engines.Rankings.Top(ctx, columns[request.Lane], request)
	}
	return Replay{View: view, Top: top, Lanes: lanes, End: view.Release}, nil
}
