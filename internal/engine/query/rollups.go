package query

import (
	"context"
	"errors"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
)

// In a cluster, the events that count for an entity through via, and the entities that REF.X reads, lie in
// every shard. Each shard therefore first contributes its part of those features, and then ranks with their sum.

// Rollups holds a part of each such feature of a query. One that is missing had no events.
type Rollups map[string]column.Part

// maxRollupBytes bounds the parts of one query. Each shard gets an equal share.
const maxRollupBytes = 256 << 20

// Needs is what the shards of a cluster must learn from each other before they can rank.
type Needs struct {
	// ViewerSignals are those whose events by the viewer must be in Request.RemoteEvents.
	ViewerSignals []uint32
	// ViaSignals are those whose newest event, on any kind, counts for "latest".
	ViaSignals []uint32
	// Rollups says that Request.Rollups must be set.
	Rollups bool
	// Neighbours says that Request.Neighbours must be set, and Lengths that they need their Lengths.
	Neighbours, Lengths bool
}

// Needs checks a query, and says what it needs.
func (e *Engine) Needs(names *catalog.View, q *Request) (Needs, error) {
	p, err := e.plan(names, q)
	if err != nil {
		return Needs{}, err
	}
	needs := Needs{ViewerSignals: p.viewerSignals, ViaSignals: p.viaSignals}
	for _, used := range p.usedFeatures {
		needs.Rollups = needs.Rollups || used.gatherAs != ""
	}
	for _, used := range p.usedWalks {
		needs.Neighbours, needs.Lengths = true, needs.Lengths || used.measure == column.Kindred
	}
	return needs, nil
}

// Contribute returns one shard's parts, for Combine.
func (e *Engine) Contribute(ctx context.Context, columns *column.Cache, q *Request) (Rollups, error) {
	r := &run{ctx: ctx, request: q, rules: e.rules, shard: columns.Shard()}
	for {
		if err := e.specify(r, columns); err != nil {
			return nil, err
		}
		var names []string
		var specs []column.Spec
		for _, used := range r.plan.usedFeatures {
			if used.gatherAs != "" {
				names, specs = append(names, used.gatherAs), append(specs, r.specs[used.column])
			}
		}
		parts, err := columns.Parts(ctx, specs, r.queryTime)
		if errors.Is(err, errSchemaChanged) && ctx.Err() == nil {
			continue
		}
		rollups, bytes := Rollups{}, 0
		for i, part := range parts {
			rollups[names[i]], bytes = part, bytes+len(part.Pieces)
		}
		if bytes > maxRollupBytes/int(r.shard.Count) {
			return nil, api.Errorf(api.ErrQueryLimit, "", "the features with via or a dot would move over %d MiB between the partitions, "+
				"which is the limit; shorten their windows, or use count in place of uniq", maxRollupBytes>>20)
		}
		return rollups, err
	}
}

// Combine adds up what the shards contributed at one query time.
func Combine(contributed []Rollups, at int64) (Rollups, error) {
	parts, whole := map[string][]column.Part{}, Rollups{}
	for _, rollups := range contributed {
		for feature, part := range rollups {
			parts[feature] = append(parts[feature], part)
		}
	}
	for feature := range parts {
		var err error
		if whole[feature], err = column.Combine(parts[feature], at); err != nil {
			return nil, err
		}
	}
	return whole, nil
}

// isGathered reports whether a feature comes from Request.Rollups, and not from the shard's cache.
func (r *run) isGathered(used usedFeature) bool { return used.gatherAs != "" && r.shard.Count > 1 }

func (r *run) readRollups() error {
	for _, used := range r.plan.usedFeatures {
		if !r.isGathered(used) {
			continue
		}
		feature, shard := &r.plan.columns[used.column].Feature, r.shard
		if used.allShards {
			shard = column.Shard{}
		}
		part, found := r.request.Rollups[used.gatherAs]
		if !found {
			part = column.Part{Aggregate: feature.Aggregate, HalfLife: feature.HalfLife}
		}
		numbers, err := part.Numbers(shard, r.Snapshot.Catalog.Ordinals(feature.Owners()), r.At)
		if r.Data[used.column].Numbers = numbers; err != nil {
			return err
		}
	}
	return nil
}
