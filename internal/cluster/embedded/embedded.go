// Package embedded runs NATS servers inside this process, on loopback, for the demo and for tests.
package embedded

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	host          = "127.0.0.1"
	startPatience = time.Minute
)

// Plan is where the servers of one NATS cluster listen and keep their data.
type Plan struct {
	Dir                     string
	ClientPorts, RoutePorts []int
	// Token, if set, is required of clients and of the other servers.
	Token string
	// Sync makes the servers sync every write, as they should in production.
	Sync bool
	// MaxStoreBytes, if set, limits what each server stores.
	MaxStoreBytes int64
}

// NewPlan finds free ports for some servers.
func NewPlan(dir string, servers int) (Plan, error) {
	var ports []int
	for range 2 * servers {
		listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", net.JoinHostPort(host, "0"))
		if err != nil {
			return Plan{}, err
		}
		defer listener.Close() //nolint:errcheck // it is kept open only so that the next gets another port
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return Plan{Dir: dir, ClientPorts: ports[:servers], RoutePorts: ports[servers:]}, nil
}

func urls(user string, ports []int) string {
	var all []string
	for _, port := range ports {
		all = append(all, "nats://"+user+net.JoinHostPort(host, strconv.Itoa(port)))
	}
	return strings.Join(all, ",")
}

// URL returns what clients connect to.
func (p *Plan) URL() string {
	if p.Token == "" {
		return urls("", p.ClientPorts)
	}
	return urls(p.Token+"@", p.ClientPorts)
}

// ServerName returns the name of the server with an index.
func ServerName(index int) string { return "nats-" + strconv.Itoa(index+1) }

// Start starts one server of the plan.
func (p *Plan) Start(index int) (*server.Server, error) {
	options := &server.Options{
		ServerName: ServerName(index), Host: host, Port: p.ClientPorts[index], Authorization: p.Token, NoSigs: true, NoLog: true,
		JetStream: true, StoreDir: filepath.Join(p.Dir, ServerName(index)), SyncAlways: p.Sync,
	}
	if p.MaxStoreBytes > 0 {
		options.JetStreamMaxStore, options.JetStreamMaxMemory = p.MaxStoreBytes, p.MaxStoreBytes // it takes both or neither
	}
	if len(p.RoutePorts) > 1 {
		options.Cluster = server.ClusterOpts{Name: "tidal", Host: host, Port: p.RoutePorts[index], NoAdvertise: true}
		user := ""
		if p.Token != "" {
			options.Cluster.Username, options.Cluster.Password, user = "route", p.Token, "route:"+p.Token+"@"
		}
		options.Routes = server.RoutesFromStr(urls(user, p.RoutePorts))
	}
	started, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	started.Start()
	if !started.ReadyForConnections(startPatience) {
		started.Shutdown()
		return nil, fmt.Errorf("the NATS server %s did not start", options.ServerName)
	}
	return started, nil
}

// Servers are the running servers of a plan.
type Servers []*server.Server

// StartAll starts every server, and waits until JetStream can place a stream on all of them.
func (p *Plan) StartAll(ctx context.Context) (servers Servers, err error) {
	for index := range p.ClientPorts {
		started, err := p.Start(index)
		if err != nil {
			servers.Stop()
			return nil, err
		}
		servers = append(servers, started)
	}
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	leadsAll := func(s *server.Server) bool { return len(s.JetStreamClusterPeers()) == len(servers) }
	for len(servers) > 1 && !slices.ContainsFunc(servers, leadsAll) {
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			servers.Stop()
			return nil, fmt.Errorf("waiting for the NATS servers to elect a leader: %w", ctx.Err())
		}
	}
	return servers, nil
}

// Stop stops the servers.
func (s Servers) Stop() {
	for _, running := range s {
		running.Shutdown()
		running.WaitForShutdown()
	}
}
