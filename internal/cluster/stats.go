package cluster

import (
	"cmp"
	"context"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/replica"
)

// statsPatience is short, since stats are wanted most when something is wrong.
const statsPatience = 3 * time.Second

// Ready implements node.Node.
func (n *Node) Ready(ctx context.Context) error {
	if err := n.catalog.Sync(ctx); err != nil {
		return err
	}
	return n.allOwned()
}

type partitionSize struct{ Events, LogBytes int64 }

var sizeMethod = single("size", func(_ context.Context, n *Node, p *partition, _ *none) (partitionSize, error) {
	state, err := p.describe()
	size := partitionSize{Events: state.Events, LogBytes: p.logBytes.Load()}
	if p.number == upkeepPartition {
		size.LogBytes += n.catalogBytes.Load()
	}
	return size, err
})

// Stats implements node.Node. Entities, events and the logs' bytes are the cluster's, the
// log's indexes the catalog's, and the rest this node's. Where owners do not answer, heartbeats stand in.
func (n *Node) Stats(ctx context.Context) (api.Stats, error) {
	ctx, cancel := context.WithTimeout(ctx, statsPatience)
	defer cancel()
	var sizes []partitionSize
	trouble := n.Ready(ctx)
	if trouble == nil {
		sizes, trouble = sizeMethod.askAll(ctx, n, &none{})
	}
	stats, err := n.localStats()
	if err != nil {
		return stats, err
	}
	if trouble == nil {
		oldest, _ := n.catalog.Stream.FrameAfter(ctx, 0) // else it is left out
		stats.Log.FirstIndex = oldest.First
	}
	control, err := n.control()
	if err != nil {
		return stats, err
	}
	stats.Cluster = describeCluster(n.view(), control.leases)
	stats.Cluster.Replicas = n.Replicas
	for number := range stats.Cluster.Partitions {
		described := &stats.Cluster.Partitions[number]
		if trouble == nil {
			described.Events = sizes[number].Events
			stats.Log.Bytes += sizes[number].LogBytes
		}
		stats.Events += described.Events
	}
	if full := n.checkRoom(); full != nil {
		stats.Cluster.Full, stats.Failure = true, cmp.Or(stats.Failure, full.Error())
	}
	if trouble != nil {
		stats.Failure = cmp.Or(stats.Failure, "the cluster is not whole: "+trouble.Error())
	}
	return stats, nil
}

func (n *Node) localStats() (api.Stats, error) {
	stats, err := n.catalog.Stats()
	stats.EventsAccepted, stats.EventsDuplicate = n.accepted.Load(), n.duplicates.Load()
	stats.Log.LastIndex, stats.Cache.BudgetBytes = n.catalogIndex(), n.local.CacheBytes
	addSyncs := func(r *replica.Replica) {
		syncs, took := r.Syncs()
		stats.Log.Syncs, stats.Log.SyncSeconds = stats.Log.Syncs+syncs, stats.Log.SyncSeconds+took.Seconds()
	}
	addSyncs(n.catalog)
	for _, p := range n.copies() {
		addSyncs(p.Replica)
		part, _ := p.Stats() // one that is being dropped adds nothing
		checkpoint, cache := &stats.Checkpoint, &stats.Cache
		checkpoint.PendingEntries += part.Checkpoint.PendingEntries
		checkpoint.PendingEvents += part.Checkpoint.PendingEvents
		checkpoint.Bytes += part.Checkpoint.Bytes
		checkpoint.CompactionBytes += part.Checkpoint.CompactionBytes
		checkpoint.Completed += part.Checkpoint.Completed
		cache.Columns += part.Cache.Columns
		cache.Pinned += part.Cache.Pinned
		cache.Bytes += part.Cache.Bytes
		cache.Hits += part.Cache.Hits
		cache.Misses += part.Cache.Misses
		cache.Evictions += part.Cache.Evictions
	}
	return stats, err
}

func describeCluster(view placement.View, leases []placement.Lease) *api.ClusterStats {
	described := &api.ClusterStats{Node: view.Self.Name}
	for _, member := range view.Members {
		described.Nodes, described.Jobs = append(described.Nodes, member.Name), append(described.Jobs, member.Jobs...)
	}
	for number, lease := range leases {
		partition := api.PartitionStats{Partition: number, Holders: []string{}}
		for _, member := range view.Members {
			if member.Holds(number) {
				partition.Holders, partition.Events = append(partition.Holders, member.Name), member.Copies[number].Events
			}
		}
		if owner, served := view.Owner(number, lease); served {
			partition.Owner, partition.Events = owner.Name, owner.Copies[number].Events
		}
		described.Partitions = append(described.Partitions, partition)
	}
	return described
}
