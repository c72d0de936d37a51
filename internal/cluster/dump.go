package cluster

import (
	"context"
	"io"

	"github.com/tidaldb/tidal/api"
)

// DumpLog implements node.Node.
func (n *Node) DumpLog(context.Context, io.Writer) error {
	return api.Errorf(api.ErrConflict, "", "a cluster has no one log; its entries are in JetStream's streams")
}
