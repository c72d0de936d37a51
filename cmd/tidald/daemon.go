package main

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/httpapi/console"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

// daemon serves a database that someone else opens and closes.
type daemon struct {
	address string
	// dir is where commands look for the daemon's contact.
	dir    string
	config server.Config
	tls    *tls.Config
	listen func(network, address string) (net.Listener, error)
	// setsThreads says that the daemon is alone in its process, and that the user has not set GOMAXPROCS.
	setsThreads bool
	// ready is called with the daemon's URL once connections are accepted.
	ready func(url string) error
}

func (a *app) newDaemon(address string, logger *zap.Logger) *daemon {
	return &daemon{
		address: address,
		dir:     a.dir,
		config:  server.Config{Logger: logger, Version: buildVersion(), Console: console.Handler()},
		listen:  a.listen,
		ready:   func(url string) error { return a.printf("listening on %s", url) },
	}
}

// serve answers requests until ctx ends.
func (d *daemon) serve(ctx context.Context, db *tidal.DB) error {
	// A signal during a long recovery is a clean stop too.
	hasTokens, err := db.HasTokens(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	config := d.config
	config.LocalSecret = rand.Text()
	if config.Public, err = server.CheckListen(d.address, hasTokens); err != nil {
		return err
	}
	listener, err := d.listen("tcp", d.address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	withdraw, err := d.announce(listener.Addr(), config.LocalSecret)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	// Once the daemon is stopping, commands should wait for the directory instead of calling it.
	withdraw = sync.OnceFunc(withdraw)
	defer withdraw()
	defer context.AfterFunc(ctx, withdraw)()
	web := server.New(db, config)
	if d.setsThreads {
		serving, stop := context.WithCancel(ctx)
		defer stop()
		go keepSpareThreads(serving, web.HasLargeRequests)
	}
	return web.Serve(ctx, listener, d.tls)
}

// announce tells commands, and then the user, where the daemon listens.
func (d *daemon) announce(address net.Addr, secret string) (withdraw func(), err error) {
	self := contact{PID: os.Getpid(), Secret: secret}
	scheme := "http://"
	if d.tls != nil {
		scheme, self.Certificate = "https://", d.tls.Certificates[0].Certificate[0]
	}
	self.URL = scheme + dialable(address)
	if withdraw, err = self.publish(d.dir); err != nil {
		return nil, err
	}
	if err := d.ready(scheme + address.String()); err != nil {
		withdraw()
		return nil, err
	}
	return withdraw, nil
}

// dialable turns "every address" into loopback.
func dialable(address net.Addr) string {
	if tcp, ok := address.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", tcp.Port)
	}
	return address.String()
}
