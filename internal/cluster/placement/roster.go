package placement

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tidaldb/tidal/internal/cluster/peer"
)

const (
	// BeatInterval is how often a node should call Beat.
	BeatInterval = 500 * time.Millisecond
	// Timeout is the silence after which a node counts as dead.
	Timeout = 4 * time.Second

	maxDeparted = 256
	beatPurpose = "heartbeat"
)

// Roster hears the heartbeats of a cluster. It is safe for concurrent use.
type Roster struct {
	network     *peer.Network
	address     string
	unsubscribe func()
	changed     func(newcomer bool)

	mu       sync.Mutex
	heard    map[string]heard // by name
	departed []string
	// A node hears its own heartbeats. When they stop, the fault is its own, and it must not judge others.
	steadySince, lastEcho time.Time
}

type heard struct {
	Member
	at time.Time
}

// Listen starts a roster for the node at an address. It calls changed when another node comes, goes or holds other partitions.
func Listen(network *peer.Network, address string, changed func(newcomer bool)) (r *Roster, err error) {
	r = &Roster{network: network, address: address, changed: changed, heard: map[string]heard{}}
	r.unsubscribe, err = network.Link.Subscribe(r.subject(), func(message *nats.Msg) {
		var member Member
		if beat, authentic := network.Key.Open(beatPurpose, message.Data); authentic && json.Unmarshal(beat, &member) == nil {
			if news, newcomer := r.hear(member, time.Now()); news {
				r.changed(newcomer)
			}
		}
	})
	return r, err
}

func (r *Roster) subject() string { return r.network.Prefix + ".heartbeat" }

// Beat tells the others about this node.
func (r *Roster) Beat(self Member) {
	if beat, err := json.Marshal(self); err == nil {
		_ = r.network.Link.Conn().Publish(r.subject(), r.network.Key.Seal(beatPurpose, beat)) // the next may get through
	}
}

func (r *Roster) hear(member Member, now time.Time) (news, newcomer bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if member.Address == r.address {
		if now.Sub(r.lastEcho) > Timeout/2 {
			r.steadySince = now
		}
		r.lastEcho = now
		return false, false
	}
	before := r.heard[member.Name]
	if member.Gone {
		r.departed = append(r.departed[max(0, len(r.departed)-maxDeparted):], member.Address)
		if before.Address == member.Address {
			delete(r.heard, member.Name)
		}
		return true, false
	}
	r.heard[member.Name] = heard{Member: member, at: now}
	newcomer = before.Address != member.Address
	return newcomer || before.Leaving != member.Leaving || before.Full != member.Full || len(before.Copies) != len(member.Copies), newcomer
}

// View returns the nodes that are alive at a time.
func (r *Roster) View(self Member, now time.Time) View {
	r.mu.Lock()
	defer r.mu.Unlock()
	view := View{
		Self: self, Members: []Member{self}, Departed: slices.Clone(r.departed),
		Steady: now.Sub(r.lastEcho) <= Timeout/2 && now.Sub(r.steadySince) >= Timeout,
	}
	for name, other := range r.heard {
		if view.Steady && now.Sub(other.at) > Timeout {
			delete(r.heard, name)
		} else if name != self.Name {
			view.Members = append(view.Members, other.Member)
		}
	}
	slices.SortFunc(view.Members, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	return view
}

// Any reports whether match accepts the latest heartbeat of another node that has not been given up for dead.
func (r *Roster) Any(match func(*Member) bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, other := range r.heard {
		if match(&other.Member) {
			return true
		}
	}
	return false
}

// Close stops listening.
func (r *Roster) Close() { r.unsubscribe() }
