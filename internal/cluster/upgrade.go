package cluster

import (
	"context"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/placement"
)

// upgrade raises the protocol of a cluster that an earlier release made, after which that release refuses to join it.
// Nothing else is rewritten, since all that it stored can still be read. One of its nodes that goes unheard here,
// such as a paused one, stops at the first frame of this protocol.
func (n *Node) upgrade(ctx context.Context) error {
	if n.Protocol == protocol {
		return nil
	}
	if err := pause(ctx, placement.Timeout/2); err != nil {
		return err
	}
	var name string
	if n.roster.Any(func(m *placement.Member) bool {
		name = m.Name
		return m.Protocol < protocol
	}) {
		return api.Errorf(api.ErrConflict, "", "the node %s runs an earlier release; to upgrade the cluster, stop all of its nodes, and then start them with this one", name)
	}
	n.logger.Info("upgrading the cluster", zap.Int("from", n.Protocol), zap.Int("to", protocol))
	n.Protocol = protocol
	return n.declareReady(ctx)
}
