package placement

import (
	"slices"

	"github.com/tidaldb/tidal/api"
)

// Member is what a node says of itself in a heartbeat.
type Member struct {
	Name string `json:"name"`
	// Address differs from one run of the node to the next.
	Address string `json:"address"`
	// Protocol is 0 for protocol 1, which did not say.
	Protocol int `json:"protocol"`
	// Leaving asks the others to take its partitions, and Gone says that it has stopped.
	Leaving bool `json:"leaving,omitempty"`
	Gone    bool `json:"gone,omitempty"`
	// Catalog is the last catalog entry that it has applied.
	Catalog uint64 `json:"catalog"`
	// Copies has the partitions that it holds and has caught up with.
	Copies map[int]Copy `json:"copies"`
	// Full says that JetStream has refused it something for want of room, and that none has been made since.
	Full bool `json:"full,omitempty"`
	// Saving is the log of which it is storing a snapshot, if any.
	Saving string `json:"saving,omitempty"`
	// Jobs are those of its jobs that are stuck or failing.
	Jobs []api.JobStats `json:"jobs,omitempty"`
}

// Copy is the state of a partition on one node.
type Copy struct {
	Index  uint64 `json:"index"`
	Events int64  `json:"events"`
	// LogBytes is the size of its stream, as this node last measured it while it was the owner.
	LogBytes int64 `json:"log_bytes,omitempty"`
}

// Holds reports whether m could serve a partition at once.
func (m *Member) Holds(partition int) bool {
	_, holds := m.Copies[partition]
	return holds
}

// Lease gives a partition to one run of a node. Its JSON form is stored in the catalog.
type Lease struct {
	// Epoch rises by one with each change of hands. It is 0 until the first.
	Epoch   uint64 `json:"epoch"`
	Node    string `json:"node"`
	Address string `json:"address"`
}

// View is the live nodes as one of them sees them.
type View struct {
	Self Member
	// Members are sorted by name, and include Self.
	Members []Member
	// Steady says that this node has been listening for long enough to take silence for death.
	Steady bool
	// Departed has the addresses of the runs that are known to have ended.
	Departed []string
}

// Staying returns the names of the members that are not leaving.
func (v *View) Staying() (names []string) {
	for _, member := range v.Members {
		if !member.Leaving {
			names = append(names, member.Name)
		}
	}
	return names
}

// Owner returns the member that has a lease and can serve it.
func (v *View) Owner(partition int, lease Lease) (Member, bool) {
	for _, member := range v.Members {
		if member.Address == lease.Address {
			return member, member.Holds(partition)
		}
	}
	return Member{}, false
}

func (v *View) holds(name string, partition int) bool {
	return slices.ContainsFunc(v.Members, func(m Member) bool { return m.Name == name && m.Holds(partition) })
}

// ShouldClaim reports whether this node should take a partition's lease. Wanted is what Assign gave for it.
func (v *View) ShouldClaim(partition int, wanted []string, lease Lease) bool {
	if lease.Address == v.Self.Address || !v.Self.Holds(partition) {
		return false
	}
	_, served := v.Owner(partition, lease)
	vacant := lease.Epoch == 0 || lease.Node == v.Self.Name || slices.Contains(v.Departed, lease.Address) || v.Steady && !served
	if served {
		return len(wanted) > 0 && wanted[0] == v.Self.Name
	}
	// Any copy will do until the wanted one is ready.
	for _, name := range slices.Concat(wanted, v.Staying()) {
		if v.holds(name, partition) {
			return vacant && name == v.Self.Name
		}
	}
	return false
}

// ShouldDrop reports whether this node can do without its copy of a partition.
func (v *View) ShouldDrop(partition int, wanted []string, lease Lease) bool {
	_, served := v.Owner(partition, lease)
	return v.Steady && !v.Self.Leaving && served && lease.Address != v.Self.Address && !slices.Contains(wanted, v.Self.Name) &&
		!slices.ContainsFunc(wanted, func(name string) bool { return !v.holds(name, partition) })
}
