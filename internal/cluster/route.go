package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/cluster/workers"
	"github.com/tidaldb/tidal/internal/errclass"
)

// failoverPatience is how long a request waits for a partition to get a live owner.
const failoverPatience = 2 * placement.Timeout

// owned returns a partition that this node may serve to whoever has seen no later catalog than it has.
//
// A partition changes hands in three steps, and the new owner serves nothing before the last is done:
//  1. It takes the lease, with the next epoch, in the catalog (Node.claim). A request that begins after
//     that sees the lease, and makes any node that it calls catch up with it. So the former owner refuses it.
//  2. It begins the epoch in the partition's stream (Replica.Claim). It then has every write of
//     the former owner, whose later ones are fenced off, and retried here by their senders.
//  3. It carries out the pending tasks (Node.settle). Each is recorded in the partition, so none is done twice.
//
// The former owner may still answer a request that began before step 1. It has every write that was
// acknowledged before that request began, which is all that the answer must show.
func (n *Node) owned(ctx context.Context, number int) (*partition, error) {
	p, control, err := n.claimed(number)
	if err != nil {
		return p, err
	}
	return p, n.settle(ctx, p, control)
}

// claimed is owned without the last step.
func (n *Node) claimed(number int) (*partition, *controlState, error) {
	control, err := n.control()
	if err != nil {
		return nil, nil, err
	}
	p := n.copyOf(number)
	if p == nil || control.leases[number].Address != n.address {
		return nil, nil, api.Errorf(api.ErrUnavailable, "", "the node %s does not own it", n.name)
	}
	return p, control, p.Claim(control.leases[number].Epoch)
}

// stream asks a partition's owner, and waits for another if that one fails before its first answer.
// The request must have synced the catalog since it began.
func (m *method[Question, Answer]) stream(ctx context.Context, n *Node, partition int, question *Question, visit func(Answer) error) error {
	began := false
	return n.retryOwner(ctx, partition, time.Now(), func(address string) (bool, error) {
		err := m.call(ctx, n, address, partition, question, func(answer Answer) error {
			began = true
			return visit(answer)
		})
		return !began, err
	})
}

// ask is stream for a method with one answer.
func (m *method[Question, Answer]) ask(ctx context.Context, n *Node, partition int, question *Question) (Answer, error) {
	return m.askSince(ctx, n, partition, question, time.Now())
}

func (m *method[Question, Answer]) askSince(ctx context.Context, n *Node, partition int, question *Question, start time.Time) (answer Answer, err error) {
	err = n.retryOwner(ctx, partition, start, func(address string) (bool, error) {
		return true, m.call(ctx, n, address, partition, question, keep(&answer))
	})
	return answer, err
}

func keep[Answer any](into *Answer) func(Answer) error {
	return func(answer Answer) error {
		*into = answer
		return nil
	}
}

func (n *Node) retryOwner(ctx context.Context, partition int, start time.Time, attempt func(address string) (repeatable bool, err error)) error {
	for deadline, wait := start.Add(failoverPatience), 10*time.Millisecond; ; wait = min(2*wait, 200*time.Millisecond) {
		control, err := n.control()
		if err != nil {
			return err
		}
		repeatable, lease := true, control.leases[partition]
		if err = api.Errorf(api.ErrUnavailable, "", "no node has claimed it"); lease.Epoch > 0 {
			repeatable, err = attempt(lease.Address)
		}
		switch {
		case !mayPass(err):
			return err
		case n.life.Err() != nil:
			return errclass.ErrClosed
		case !repeatable || time.Now().After(deadline):
			return api.Errorf(api.ErrUnavailable, "", "partition %d has no owner that can serve it (%v); retry shortly", partition, err)
		}
		if err := pause(ctx, wait); err != nil {
			return err
		}
	}
}

// mayPass reports whether another attempt, or another owner, may do better.
func mayPass(err error) bool {
	return errors.Is(err, api.ErrUnavailable) && !errors.Is(err, stream.ErrFull)
}

// askAll asks every partition at once, with one call to each owner. If one has no answer, there is none.
func (m *method[Question, Answer]) askAll(ctx context.Context, n *Node, question *Question) ([]Answer, error) {
	control, err := n.control()
	if err != nil {
		return nil, err
	}
	answers, start := make([]Answer, n.Partitions), time.Now()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	workers.All(len(control.owners), func(i int) {
		owner := control.owners[i]
		errs := slices.Repeat([]error{api.ErrUnavailable}, len(owner.partitions))
		if owner.address != "" {
			errs = m.callAll(ctx, n, owner.address, owner.partitions, question, func(place int, answer Answer) error {
				answers[owner.partitions[place]] = answer
				return nil
			})
		}
		if errors.Join(errs...) == nil {
			return
		}
		workers.All(len(errs), func(place int) {
			number, err := owner.partitions[place], errs[place]
			if mayPass(err) {
				answers[number], err = m.askSince(ctx, n, number, question, start)
			}
			if err != nil {
				fail(err)
			}
		})
	})
	return answers, context.Cause(ctx)
}

// askNodes asks every live node, one after another, since the questions are slow and take much of a node.
func (m *method[Question, Answer]) askNodes(ctx context.Context, n *Node, question *Question) (answers []Answer, err error) {
	for _, member := range n.view().Members {
		var answer Answer
		if err := m.call(ctx, n, member.Address, wholeNode, question, keep(&answer)); err != nil {
			return nil, fmt.Errorf("the node %s: %w", member.Name, err)
		}
		answers = append(answers, answer)
	}
	return answers, nil
}
