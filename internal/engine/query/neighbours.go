package query

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/column"
)

// In a cluster, an entity's actors lie in its shard, but an actor's history lies in all. So each shard first finds
// the neighbours of its own seeds, for kindred then measures its part of their histories, and ranks with the sums.

// Neighbours has the neighbours of each walk of a query. A walk that is missing has none.
type Neighbours map[string]column.Neighbours

// GatherNeighbours returns what Request.Neighbours must hold. Ask has every shard call FindNeighbours with it as given.
func GatherNeighbours(ask func(known Neighbours) ([]Neighbours, error), needsLengths bool) (Neighbours, error) {
	found, err := ask(nil)
	if err != nil {
		return nil, err
	}
	parts, whole := map[string][]column.Neighbours{}, Neighbours{}
	for _, ofShard := range found {
		for walkName, part := range ofShard {
			parts[walkName] = append(parts[walkName], part)
		}
	}
	for walkName := range parts {
		whole[walkName] = column.Unite(parts[walkName])
	}
	if !needsLengths || len(whole) == 0 {
		return whole, nil
	}
	if found, err = ask(whole); err != nil {
		return nil, err
	}
	measured := Neighbours{}
	for walkName, united := range whole {
		united.Lengths = make([]uint32, len(united.Actors))
		for _, ofShard := range found {
			for i, length := range ofShard[walkName].Lengths {
				united.Lengths[i] += length
			}
		}
		measured[walkName] = united
	}
	return measured, nil
}

// FindNeighbours returns the neighbours of one shard's seeds or, once the request has them all, the shard's part of their Lengths.
func (e *Engine) FindNeighbours(ctx context.Context, columns *column.Cache, q *Request) (Neighbours, error) {
	r := &run{ctx: ctx, request: q, rules: e.rules, shard: columns.Shard()}
	defer r.finish()
	err := errSchemaChanged
	for errors.Is(err, errSchemaChanged) {
		if err = cmp.Or(ctx.Err(), e.specify(r, columns)); err == nil {
			var specs []column.Spec
			for _, used := range r.plan.usedWalks {
				specs = append(specs, r.specs[used.column])
			}
			err = columns.Open(ctx, specs, r.queryTime, &r.Reading)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(r.resolveEntities(), r.resolveWith()); err != nil {
		return nil, err
	}
	found := Neighbours{}
	for i, used := range r.plan.usedWalks {
		if len(q.Neighbours) == 0 {
			own, err := r.startWalk(used.measure, r.Data[i]).Neighbours(ctx)
			if err != nil {
				return nil, err
			}
			found[used.name] = column.Neighbours{Seeds: own.Seeds, Actors: slices.Clone(own.Actors), Shares: slices.Clone(own.Shares)}
		} else if used.measure == column.Kindred {
			found[used.name] = column.Neighbours{Lengths: r.Data[i].Graph.Lengths(nil, q.Neighbours[used.name].Actors)}
		}
	}
	return found, nil
}
