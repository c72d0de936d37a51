package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/peer"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/wake"
	"github.com/tidaldb/tidal/storage"
)

const (
	// readyPatience is how long Open waits for every partition to have an owner. It succeeds either way.
	readyPatience = 20 * time.Second
	// handOverPatience is how long Close waits for other nodes to take its partitions.
	handOverPatience = 15 * time.Second
	// memberPrefix starts the name of an empty file that ties a directory to its cluster.
	memberPrefix = "member-of-"
)

// Open starts a node that keeps its state in dir. It joins the cluster, or creates it if there is none.
func Open(ctx context.Context, config Config, name, dir string, local node.Config) (*Node, error) {
	if err := cmp.Or(CheckNodeName(name), config.Check()); err != nil {
		return nil, err
	}
	local = local.WithDefaults()
	local.Logger = local.Logger.With(zap.String("node", name))
	n := &Node{
		site: site{config: config, logger: local.Logger}, local: local, engines: local.Engines(),
		name: name, address: name + "." + rand.Text()[:12], dir: filepath.Join(dir, node.ClusterName),
		runners: map[int]*partitionRunner{}, reconsider: wake.New(), beatDue: wake.New(),
		jobs: jobs{node: name, logger: local.Logger, byName: map[string]*job{}}, room: room{releaseDue: wake.New()}, savingTurn: make(chan struct{}, 1),
	}
	n.life, n.stop = context.WithCancel(context.Background())
	for _, step := range []func(context.Context) error{n.lockDirectory, n.joinCluster, n.tieDirectory, n.takeName, n.listen, n.upgrade, n.openCatalog, n.startServing} {
		if err := step(ctx); err != nil {
			_ = n.shutDown() // the first error says more
			return nil, errclass.Classify(err)
		}
	}
	waitUntil(ctx, readyPatience, func() bool { return n.allOwned() == nil })
	return n, nil
}

func waitUntil(ctx context.Context, patience time.Duration, done func() bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !done() {
		if pause(ctx, 25*time.Millisecond) != nil {
			return
		}
	}
}

func (n *Node) onClose(undo func()) {
	n.closers = append(n.closers, func() error {
		undo()
		return nil
	})
}

func (n *Node) lockDirectory(context.Context) error {
	dir, err := node.Lock(filepath.Dir(n.dir), false)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, dir.Unlock)
	if dir.HoldsSingleNode() {
		return api.Errorf(api.ErrConflict, "--data", "%s holds a single node's data; copy it into a new cluster with tidald migrate, and give this node an empty directory", dir.Path)
	}
	return nil
}

func (n *Node) joinCluster(ctx context.Context) (err error) {
	if n.client, err = n.config.connect("tidald "+n.name, n.logger); err != nil {
		return err
	}
	n.onClose(n.client.Link.Close)
	n.client.Refused = n.refusedForRoom
	n.onClose(n.background.Wait)
	n.background.Go(n.releaseReserveWhenDue)
	if err := n.join(ctx); err != nil {
		return err
	}
	if n.Replicas < DefaultReplicas {
		n.logger.Warn("with fewer than 3 replicas, the loss of one NATS server stops the cluster or loses writes", zap.Int("replicas", n.Replicas))
	}
	n.network = &peer.Network{Link: n.client.Link, Key: n.key(), Prefix: n.config.name()}
	return nil
}

// tieDirectory keeps one cluster's state from being taken for another's, and clears what a crash left half done.
func (n *Node) tieDirectory(context.Context) error {
	if err := os.MkdirAll(n.dir, 0o700); err != nil {
		return err
	}
	files, err := os.ReadDir(n.dir)
	if err != nil {
		return err
	}
	for _, file := range files {
		if id, tied := strings.CutPrefix(file.Name(), memberPrefix); tied && id != n.ID {
			return api.Errorf(api.ErrConflict, "--data", "%s belongs to another cluster, or NATS has lost this one's streams; check --nats and --cluster-name, "+
				"or give this node an empty directory", filepath.Dir(n.dir))
		}
		if strings.HasSuffix(file.Name(), replica.DoomedSuffix) || strings.HasPrefix(file.Name(), scratchPrefix) {
			if err := os.RemoveAll(filepath.Join(n.dir, file.Name())); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(filepath.Join(n.dir, memberPrefix+n.ID), nil, 0o600)
}

// takeName refuses a name that a running node has. Two that start at once may both
// get it; they then take partitions from each other, but give no wrong answer.
func (n *Node) takeName(ctx context.Context) error {
	subject := n.network.Prefix + ".name." + n.name
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if _, err := n.client.Link.Conn().RequestWithContext(ctx, subject, nil); err == nil {
		return api.Errorf(api.ErrConflict, "--node", "a node named %q is running; choose another name", n.name)
	}
	_, err := n.client.Link.Subscribe(subject, func(question *nats.Msg) { _ = question.Respond(nil) })
	return err
}

func noPins(*catalog.View) ([]column.Feature, error) { return nil, nil }

func (n *Node) openCatalog(ctx context.Context) error {
	config := replica.Config{
		Stream: n.stream(catalogLog), Dir: filepath.Join(n.dir, catalogLog), Machine: n.local.Machine(n.engines), Changed: n.catalogChanged, CheckRoom: n.checkRoom,
		Storage: append([]storage.Option{storage.WithLogger(n.logger)}, n.local.StorageOptions...),
	}
	config.Machine.Pins = noPins
	err := n.insist(ctx, func(context.Context) (err error) { // loading a snapshot may take long
		if n.catalog, err = replica.Open(ctx, config); err != nil {
			return err
		}
		if err = n.catalog.Sync(ctx); err != nil { // the stream may have been trimmed meanwhile, which only opening again mends
			_ = n.catalog.Close() // the first error says more
		}
		return err
	})
	if err == nil {
		n.closers = append(n.closers, n.catalog.Close)
	}
	return err
}

func (n *Node) listen(context.Context) (err error) {
	n.roster, err = placement.Listen(n.network, n.address, func(newcomer bool) {
		if n.reconcileSoon(); newcomer {
			n.beatSoon()
		}
	})
	if err == nil {
		n.onClose(n.roster.Close)
	}
	return err
}

func (n *Node) startServing(ctx context.Context) error {
	n.onClose(func() {
		n.roster.Beat(placement.Member{Name: n.name, Address: n.address, Gone: true})
		_ = n.client.Link.Conn().FlushTimeout(time.Second) // else the others notice the silence
	})
	n.closers = append(n.closers, n.releaseAll)
	server, err := n.network.Serve(n.address, n.answer)
	if err != nil {
		return err
	}
	n.onClose(server.Close)
	n.onClose(n.background.Wait)
	n.background.Go(n.beat)
	// Until the others have been heard, every partition would seem to be this node's.
	if err := pause(ctx, placement.BeatInterval); err != nil {
		return err
	}
	n.background.Go(n.reconcileLoop)
	n.startUpkeep()
	return nil
}

// Close implements node.Node. It first lets the other nodes take its partitions over.
func (n *Node) Close() error {
	n.leaving.Store(true)
	n.beatSoon()
	waitUntil(context.Background(), handOverPatience, func() bool {
		control, err := n.control()
		view := n.view()
		return err != nil || n.catalog.Err() != nil || n.client.Link.Err() != nil || len(view.Staying()) == 0 ||
			!slices.ContainsFunc(control.leases, func(lease placement.Lease) bool { return lease.Address == n.address })
	})
	return n.shutDown()
}

func (n *Node) shutDown() (err error) {
	n.stop()
	for _, closeOne := range slices.Backward(n.closers) {
		err = errors.Join(err, closeOne())
	}
	return err
}
