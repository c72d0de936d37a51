package query

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// targetKinds knows to which kinds each ref field points. A field does not declare them, so they
// are found in its index, and then in the catalog's changes. A kind that is listed stays so.
type targetKinds struct {
	mu     sync.Mutex
	fields map[uint32]fieldTargets
}

type fieldTargets struct {
	kinds    []uint32 // shared with plans, so never changed in place
	sequence uint64
}

func (t *targetKinds) of(names *catalog.View, f catalog.Field) ([]uint32, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known, seen := t.fields[f.ID]
	if seen && known.sequence >= names.Sequence() {
		return known.kinds, nil
	}
	if !seen || !known.follow(names, f) {
		if err := known.search(names, f); err != nil {
			return nil, err
		}
	}
	if known.sequence = names.Sequence(); t.fields == nil {
		t.fields = map[uint32]fieldTargets{}
	}
	t.fields[f.ID] = known
	return known.kinds, nil
}

func (t *fieldTargets) include(kind uint32) {
	if !slices.Contains(t.kinds, kind) {
		t.kinds = append(slices.Clip(t.kinds), kind)
	}
}

// follow fails if the changes do not tell.
func (t *fieldTargets) follow(names *catalog.View, f catalog.Field) bool {
	changes, ok := names.Changes(t.sequence)
	for i := range changes {
		if change := &changes[i]; change.Field == f.ID && ok {
			ok = change.Op != catalog.FieldReset
			for _, ref := range change.Value.Items {
				t.include(keys.EntityID(ref.Int).Type())
			}
		}
	}
	return ok
}

func (t *fieldTargets) search(names *catalog.View, f catalog.Field) error {
	bound := func(kind api.Kind, ordinal uint32) *catalog.Bound {
		return &catalog.Bound{Value: field.Scalar{Int: int64(keys.NewEntityID(kind.TypeID, ordinal))}, Inclusive: true}
	}
	for _, kind := range names.Kinds() {
		if slices.Contains(t.kinds, kind.TypeID) {
			continue
		}
		holders, err := names.Matching(context.Background(), f, bound(kind, 0), bound(kind, math.MaxUint32))
		if err != nil {
			return err
		}
		if !holders.IsEmpty() {
			t.include(kind.TypeID)
		}
	}
	return nil
}

// isCurrent reports whether a plan holds for a catalog.
func (e *Engine) isCurrent(p *plan, names *catalog.View) bool {
	return p.schema == names.SchemaVersion() && !slices.ContainsFunc(p.referrers, func(from referrer) bool {
		kinds, err := e.targets.of(names, from.field)
		return err != nil || len(kinds) != len(from.kinds)
	})
}
