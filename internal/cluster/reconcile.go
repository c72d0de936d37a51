package cluster

import (
	"context"
	"encoding/json"
	"os"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
)

func (n *Node) beatSoon()      { n.beatDue.Wake() }
func (n *Node) reconcileSoon() { n.reconsider.Wake() }

// every calls step now, at each interval and when woken, for as long as the node runs.
func (n *Node) every(interval time.Duration, woken <-chan struct{}, step func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for n.life.Err() == nil {
		step()
		select {
		case <-ticker.C:
		case <-woken:
		case <-n.life.Done():
		}
	}
}

// self reads snapshots, which never wait, so that a long write does not hold a heartbeat up.
func (n *Node) self() placement.Member {
	self := placement.Member{
		Name: n.name, Address: n.address, Protocol: protocol, Leaving: n.leaving.Load(), Copies: map[int]placement.Copy{},
		Full: n.room.refusal.Load() != nil, Jobs: n.jobs.troubled(time.Now()),
	}
	if log := n.saving.Load(); log != nil {
		self.Saving = *log
	}
	if snap, err := n.catalog.Snapshot(); err == nil {
		self.Catalog = snap.Index
		snap.Release()
	}
	for _, p := range n.copies() {
		if state, err := p.describe(); err == nil && n.catalog.Err() == nil {
			self.Copies[p.number] = state
		}
	}
	return self
}

func (p *partition) describe() (state placement.Copy, err error) {
	snap, err := p.Snapshot()
	if err != nil {
		return state, err
	}
	defer snap.Release()
	state.Index, state.LogBytes = snap.Index, p.logBytes.Load()
	for _, extent := range snap.History.AllSeries() {
		state.Events += extent.Count
	}
	return state, nil
}

func (n *Node) view() placement.View { return n.roster.View(n.self(), time.Now()) }

func (n *Node) beat() {
	n.every(placement.BeatInterval, n.beatDue, func() { n.roster.Beat(n.self()) })
}

// reconcileLoop takes up, claims and drops partitions as nodes come and go.
func (n *Node) reconcileLoop() {
	for number := range n.Partitions { // what an earlier run held is the quickest to serve from
		if _, err := os.Stat(n.partitionDir(number)); err == nil {
			n.hold(number)
		}
	}
	var nodes []string
	wanted := make([][]string, n.Partitions)
	n.every(placement.BeatInterval/2, n.reconsider, func() {
		view := n.view()
		if staying := view.Staying(); !slices.Equal(staying, nodes) {
			nodes, wanted = staying, placement.Assign(staying, n.Partitions, n.Copies)
			n.logger.Info("the nodes have changed", zap.Strings("nodes", nodes))
		}
		_ = n.jobs.run(n.life, "move partitions", func(context.Context) error { return n.place(&view, wanted) }) // it is reported, and tried again
	})
}

// place acts on one view of the cluster. Only reconcileLoop calls it, so a partition is never
// taken up while it is being dropped. A copy is dropped only while another node serves it.
func (n *Node) place(view *placement.View, wanted [][]string) error {
	control, err := n.control()
	if err != nil {
		return err
	}
	var claims, owned []int
	for number, lease := range control.leases {
		if slices.Contains(wanted[number], n.name) {
			n.hold(number)
		}
		switch {
		case lease.Address == n.address:
			owned = append(owned, number)
		case view.ShouldClaim(number, wanted[number], lease):
			claims = append(claims, number)
		case view.ShouldDrop(number, wanted[number], lease):
			if held, _ := n.release(number); held { // a failure to close does not matter to what is deleted
				n.logger.Info("dropping a partition", zap.Int("partition", number))
				if err := replica.Remove(n.partitionDir(number)); err != nil {
					return err
				}
			}
		}
	}
	n.divideCache(owned)
	if len(claims) == 0 {
		return nil
	}
	return n.claim(claims, control.leases)
}

// divideCache gives all of the budget to the partitions that are asked. The others keep their pinned features.
func (n *Node) divideCache(owned []int) {
	for _, p := range n.copies() {
		budget := int64(0)
		if slices.Contains(owned, p.number) {
			budget = n.local.CacheBytes / int64(len(owned))
		}
		p.Columns().SetBudget(budget)
	}
}

// claim takes the leases of those partitions that have not changed hands since they were seen.
// The comparison is part of the catalog's write, so of several nodes that saw a lease one gets
// the next epoch, and no epoch has two owners. Node.owned describes the steps that follow.
func (n *Node) claim(numbers []int, seen []placement.Lease) error {
	var taken []int
	err := n.writeCatalog(n.life, func(tx *fold.Tx) error {
		document, err := tx.Catalog.Document(catalog.Settings, leasesDocument)
		if err != nil {
			return err
		}
		leases, err := decodeLeases(document, n.Partitions)
		if err != nil {
			return err
		}
		taken = slices.DeleteFunc(slices.Clone(numbers), func(number int) bool { return leases[number] != seen[number] })
		for _, number := range taken {
			leases[number] = placement.Lease{Epoch: leases[number].Epoch + 1, Node: n.name, Address: n.address}
		}
		if document, err = json.Marshal(leases); err != nil || len(taken) == 0 {
			return err
		}
		return tx.Catalog.SetDocument(catalog.Settings, leasesDocument, document)
	})
	if err == nil && len(taken) > 0 {
		n.logger.Info("took over partitions", zap.Ints("partitions", taken))
		n.reconcileSoon()
	}
	return err
}

func (n *Node) allOwned() error {
	control, err := n.control()
	if err != nil {
		return err
	}
	view := n.view()
	for number, lease := range control.leases {
		if _, served := view.Owner(number, lease); !served {
			return api.Errorf(api.ErrUnavailable, "", "partition %d has no live owner; retry shortly", number)
		}
	}
	return nil
}
