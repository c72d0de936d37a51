package cluster

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/engine/catalog"
)

// The cluster's documents on the catalog's shelf of settings.
const (
	documentPrefix = "cluster/"
	leasesDocument = documentPrefix + "leases"
	taskPrefix     = documentPrefix + "task/"
)

// controlState is the leases and tasks in those documents. It is decoded once for each change, and never modified.
type controlState struct {
	version uint64
	leases  []placement.Lease
	// owners has each address in the leases once. This node's is the last, so that calls to the others leave first.
	owners []owner
	// tasks are in the order in which they were recorded.
	tasks []*task
}

type owner struct {
	address    string
	partitions []int
}

func (n *Node) groupByOwner(leases []placement.Lease) (owners []owner) {
	held := map[string][]int{}
	for number, lease := range leases {
		held[lease.Address] = append(held[lease.Address], number)
	}
	for address, partitions := range held {
		if address != n.address {
			owners = append(owners, owner{address, partitions})
		}
	}
	if own := held[n.address]; own != nil {
		owners = append(owners, owner{n.address, own})
	}
	return owners
}

func (n *Node) control() (*controlState, error) {
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snap.Release()
	last, version := n.lastControl.Load(), snap.Catalog.DocumentVersion(catalog.Settings)
	if last != nil && last.version >= version {
		return last, nil
	}
	documents, err := snap.Catalog.Documents(catalog.Settings)
	if err != nil {
		return nil, err
	}
	current := &controlState{version: version}
	if current.leases, err = decodeLeases(documents[leasesDocument], n.Partitions); err != nil {
		return nil, err
	}
	current.owners = n.groupByOwner(current.leases)
	for _, name := range slices.Sorted(maps.Keys(documents)) {
		if strings.HasPrefix(name, taskPrefix) {
			current.tasks = append(current.tasks, storedTask(name, version, documents[name]))
		}
	}
	n.lastControl.CompareAndSwap(last, current)
	return current, nil
}

func decodeLeases(document []byte, partitions int) (leases []placement.Lease, err error) {
	if document == nil {
		return make([]placement.Lease, partitions), nil
	}
	if json.Unmarshal(document, &leases) != nil || len(leases) != partitions {
		return nil, api.Errorf(api.ErrDamaged, "", "the table of leases in the catalog is malformed")
	}
	return leases, nil
}
