package query

import (
	"cmp"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Task is what one round of a query asks of each shard.
type Task struct {
	// After is how many of the best entities are wanted. It is at least 1.
	After int
	// From, unless nil, splits the ranking: After applies to what follows the key, and what does not is counted.
	// Before is how many of those are wanted, the nearest first. Neither goes with per.
	From   *Key
	Before int
	// Only, unless 0, is the one entity to rank, and Skip one to leave out.
	Only, Skip keys.EntityID
	// Newest, unless 0, is the highest ordinal to rank.
	Newest uint32
	Total  bool
}

// Partial is the result of a task.
type Partial struct {
	At int64
	// Hits and Earlier answer After and Before. A shard's are within the cap of per, but have their keys from before fading.
	Hits, Earlier []Hit
	// Above is the number of entities that do not follow the task's key.
	Above int
	// Total is the number of ranked entities. Under a cap, those that have a group are in Sizes instead.
	Total int
	Sizes []GroupSize
	// Extents has the signals of the query that the kind has ever received in this shard.
	Extents []SignalExtent
	// Scored is the number of entities that had to be scored, in whole blocks.
	Scored int
}

// GroupSize is the number of entities that share a value of the field in per.
type GroupSize struct {
	Value field.Scalar
	Size  int
}

// Hit is a ranked entity.
type Hit struct {
	Key
	// Group has the value by which per counts it, if any.
	Group []field.Scalar
	// Features is set for explain. NaN is null.
	Features []float64
	// Values has the query's values as JSON, in the order of their names.
	Values []string
}

func (r *run) perform(task Task) (Partial, error) {
	if err := r.find(task); err != nil {
		return Partial{}, err
	}
	f := &r.finder
	partial := Partial{
		At: r.At, Hits: r.hits(f.later.entries), Earlier: r.hits(f.earlier.entries),
		Above: f.above, Total: f.total, Extents: r.extents(), Scored: f.scored,
	}
	for group, size := range f.sizes {
		if group == 0 {
			partial.Total = int(size)
		} else if size > 0 {
			partial.Sizes = append(partial.Sizes, GroupSize{Value: r.groups.OfGroup(uint32(group))[0], Size: int(size)})
		}
	}
	return partial, nil
}

func (r *run) hits(entries []leader) []Hit {
	var hits []Hit
	if count := len(entries); count < len(r.spareHits) {
		hits, r.spareHits = r.spareHits[:count:count], r.spareHits[count:]
	} else {
		hits = make([]Hit, count)
	}
	for i := range entries {
		if hits[i].Key = entries[i].Key; entries[i].group != 0 {
			hits[i].Group = r.groups.OfGroup(entries[i].group)
		}
	}
	return hits
}

// merge returns the result of a task for all shards together, with its hits faded.
func merge(task Task, per *api.Per, partials []Partial) Partial {
	whole := partials[0]
	if len(partials) > 1 {
		whole = Partial{At: whole.At}
		for _, partial := range partials {
			whole.Hits, whole.Earlier = append(whole.Hits, partial.Hits...), append(whole.Earlier, partial.Earlier...)
			whole.Sizes, whole.Extents = append(whole.Sizes, partial.Sizes...), append(whole.Extents, partial.Extents...)
			whole.Above, whole.Total = whole.Above+partial.Above, whole.Total+partial.Total
		}
		slices.SortFunc(whole.Earlier, func(a, b Hit) int { return b.compare(&a.Key) })
	}
	if len(partials) > 1 || per != nil && per.Fade > 0 {
		if slices.SortFunc(whole.Hits, func(a, b Hit) int { return a.compare(&b.Key) }); per != nil {
			whole.Hits = arranged(whole.Hits, *per)
		}
	}
	whole.Hits, whole.Earlier = whole.Hits[:min(task.After, len(whole.Hits))], whole.Earlier[:min(task.Before, len(whole.Earlier))]
	if len(whole.Sizes) > 0 {
		sizes := map[field.Scalar]int{}
		for _, group := range whole.Sizes {
			sizes[group.Value] += group.Size
		}
		for _, size := range sizes {
			whole.Total += min(size, per.Max)
		}
	}
	return whole
}

// arranged applies per to hits that are in the order of their unfaded keys.
func arranged(hits []Hit, per api.Per) []Hit {
	all, groups := leaders{per: per, entries: make([]leader, len(hits))}, map[field.Scalar]uint32{}
	for i := range hits {
		if all.entries[i].Key = hits[i].Key; len(hits[i].Group) > 0 {
			value := hits[i].Group[0]
			groups[value] = cmp.Or(groups[value], uint32(len(groups)+1))
			all.entries[i].group = groups[value]
		}
	}
	places := all.arrange()
	result := make([]Hit, len(places))
	for i, p := range places {
		result[i] = hits[p.from]
		result[i].Key = p.Key
	}
	return result
}
