package rig

import (
	"context"
	"net"
	"strconv"
	"sync"
)

// Proxy lies between one node and the NATS servers of its Rig, so that a test can cut their connections.
type Proxy struct {
	// URL is what the node connects to.
	URL string

	listeners []net.Listener
	running   sync.WaitGroup

	mu          sync.Mutex
	changed     sync.Cond
	state       Passage
	connections map[net.Conn]struct{}
}

// Passage is what a Proxy does with traffic.
type Passage int

const (
	// Open passes it on.
	Open Passage = iota
	// Stalled holds it back, and delivers it late.
	Stalled
	// Broken resets every connection.
	Broken
)

// StartProxy listens on one port for each of the servers, which must not advertise their own.
func (r *Rig) StartProxy(ctx context.Context) (*Proxy, error) {
	p := &Proxy{connections: map[net.Conn]struct{}{}}
	p.changed.L = &p.mu
	proxied := r.Plan
	proxied.ClientPorts = nil
	for _, port := range r.ClientPorts {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			p.Close()
			return nil, err
		}
		p.listeners, proxied.ClientPorts = append(p.listeners, listener), append(proxied.ClientPorts, listener.Addr().(*net.TCPAddr).Port)
		p.running.Go(func() {
			for node, err := listener.Accept(); err == nil; node, err = listener.Accept() {
				p.running.Go(func() { p.serve(ctx, node, "127.0.0.1:"+strconv.Itoa(port)) })
			}
		})
	}
	p.URL = proxied.URL()
	return p, nil
}

func (p *Proxy) serve(ctx context.Context, node net.Conn, address string) {
	defer p.drop(node)
	server, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer p.drop(server)
	p.mu.Lock()
	p.connections[node], p.connections[server] = struct{}{}, struct{}{}
	p.mu.Unlock()
	p.running.Go(func() { p.pass(node, server) })
	p.pass(server, node)
}

func (p *Proxy) pass(from, to net.Conn) {
	defer p.drop(to)
	for buffer := make([]byte, 64<<10); p.passes(); {
		n, err := from.Read(buffer)
		if !p.passes() || err != nil {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

// passes waits for as long as the proxy is stalled.
func (p *Proxy) passes() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.state == Stalled {
		p.changed.Wait()
	}
	return p.state == Open
}

func (p *Proxy) drop(connection net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.connections, connection)
	_ = connection.Close() // it may be closed already
}

// Set changes what happens to the traffic.
func (p *Proxy) Set(state Passage) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.state = state; state == Broken {
		for connection := range p.connections {
			_ = connection.Close() // it may be closed already
		}
	}
	p.changed.Broadcast()
}

// Close stops the proxy.
func (p *Proxy) Close() {
	for _, listener := range p.listeners {
		_ = listener.Close() // nothing is written to it
	}
	p.Set(Broken)
	p.running.Wait()
}
