package cluster

import (
	"cmp"
	"regexp"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/link"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/storage/keys"
)

// Defaults and limits of a cluster's settings.
const (
	DefaultName       = "tidal"
	DefaultPartitions = 12
	DefaultReplicas   = 3
	DefaultCopies     = 2

	maxPartitions  = 256
	maxReplicas    = 5
	minSecretBytes = 16
)

// Config says which cluster to reach, and how.
type Config struct {
	// URL lists the NATS servers, separated by commas.
	URL string
	// NATS adds credentials and TLS to the connection.
	NATS []nats.Option
	// Name tells clusters apart that share a NATS account. It is DefaultName if empty.
	Name string
	// Secret is what the nodes know each other by. It may be empty if it is on all of them.
	Secret string
	// Layout is used to create the cluster. Otherwise its members must be zero or the cluster's own.
	Layout Layout
	// Memory, unless nil, is charged for the work that this node does for the others.
	Memory *budget.Pool
}

// Layout is fixed when a cluster is created.
type Layout struct {
	// Partitions is the number of parts that the events are divided into.
	Partitions int `json:"partitions"`
	// Replicas is the number of NATS servers that keep each log.
	Replicas int `json:"replicas"`
	// Copies is the number of nodes that hold each partition: its owner, and those that stand by.
	Copies int `json:"copies"`
}

func (l *Layout) partitionOf(id keys.EntityID) int { return int(id.Ordinal() % uint32(l.Partitions)) }

// Names become parts of subjects and of the names of streams.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9-]{0,62}$`)

func checkName(flag, name string) error {
	if !namePattern.MatchString(name) {
		return api.Errorf(api.ErrInvalid, flag, "%.80q is not a name; write up to 63 letters, digits and hyphens", name)
	}
	return nil
}

// CheckNodeName refuses what cannot be the name of a node.
func CheckNodeName(name string) error { return checkName("--node", name) }

// Check refuses what no cluster could have.
func (c *Config) Check() error {
	switch l := c.Layout; {
	case l.Partitions < 0 || l.Partitions > maxPartitions:
		return api.Errorf(api.ErrInvalid, "--partitions", "%d is outside 1 to %d", l.Partitions, maxPartitions)
	case l.Replicas < 0 || l.Replicas > maxReplicas:
		return api.Errorf(api.ErrInvalid, "--replicas", "%d is outside 1 to %d", l.Replicas, maxReplicas)
	case l.Copies < 0 || l.Copies > maxReplicas:
		return api.Errorf(api.ErrInvalid, "--copies", "%d is outside 1 to %d", l.Copies, maxReplicas)
	case c.Secret != "" && len(c.Secret) < minSecretBytes:
		return api.Errorf(api.ErrInvalid, "--cluster-secret-file", "the secret has %d bytes; use at least %d random ones", len(c.Secret), minSecretBytes)
	}
	return checkName("--cluster-name", c.name())
}

func (c *Config) name() string { return cmp.Or(c.Name, DefaultName) }

func (c *Config) connect(name string, logger *zap.Logger) (*stream.Client, error) {
	connection, err := link.Open(c.URL, logger, append([]nats.Option{nats.Name(name)}, c.NATS...)...)
	if err != nil {
		return nil, api.Errorf(api.ErrUnavailable, "--nats", "cannot connect: %v; check the address, the credentials and that the servers run", err)
	}
	return &stream.Client{Link: connection, Cluster: c.name()}, nil
}
