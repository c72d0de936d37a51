package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

const defaultListen = "127.0.0.1:7171"

// serveFlags are the flags of serve, apart from the budgets.
type serveFlags struct {
	listen              string
	retain              retainValue
	allowOrigins        []string
	trustedProxies      []string
	memory              sizeValue
	certFile, keyFile   string
	mappingFile         string
	logLevel, logFormat string
	cluster             nodeFlags
}

func newServeCommand(a *app) *cobra.Command {
	f := serveFlags{retain: retainValue{}}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the HTTP API and the console",
		Long: `Serve the HTTP API and the console until SIGTERM or Ctrl-C.

Once ready, serve prints "listening on URL". It listens on loopback only until
the database has a token: see 'tidald token create'.`,
		Example: `  tidald serve
  tidald serve --data /var/lib/tidal --memory 8GiB --retain view=90d
  tidald serve --nats nats://127.0.0.1:4222 --node a`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("url") {
				return usageErrorf("serve takes its address from --listen, not from --url")
			}
			return a.runServe(cmd.Context(), f)
		},
	}
	flags := budgetFlags(&a.options)
	f.addTo(flags)
	addWithVariables(cmd.Flags(), flags)
	completeFlag(cmd, "log-level", "debug", "info", "warn", "error")
	completeFlag(cmd, "log-format", logText, logJSON)
	return cmd
}

func (f *serveFlags) addTo(flags *pflag.FlagSet) {
	flags.StringVar(&f.listen, "listen", defaultListen, "`HOST:PORT` to listen on; port 0 picks a free one")
	flags.Var(f.retain, "retain", "drop a signal's older events every hour, such as view=90d; repeatable")
	flags.StringSliceVar(&f.allowOrigins, "allow-origin", nil, "let web pages from this `origin` call the API; repeatable")
	flags.StringSliceVar(&f.trustedProxies, "trusted-proxy", nil, "believe X-Forwarded-For from proxies in this `CIDR`; repeatable")
	flags.Var(&f.memory, "memory", "memory for the whole daemon (default half of the machine's or the container's)")
	flags.StringVar(&f.certFile, "tls-cert", "", "PEM `file` of the certificate for HTTPS")
	flags.StringVar(&f.keyFile, "tls-key", "", "PEM `file` of its private key")
	flags.StringVar(&f.mappingFile, "segment-mapping", "", "`file` that says how Segment calls become events")
	flags.StringVar(&f.logLevel, "log-level", "info", "least `level` to log: debug, info, warn or error")
	flags.StringVar(&f.logFormat, "log-format", logText, "`format` of the log: text or json")
	f.cluster.addTo(flags)
}

func (a *app) runServe(ctx context.Context, f serveFlags) error {
	d, err := a.configureDaemon(f)
	if err != nil {
		return err
	}
	memory, err := planMemory(int64(f.memory), a.options.CacheBytes, machineMemory())
	if err != nil {
		return err
	}
	a.options.CacheBytes, d.config.Memory = memory.cache, server.NewMemory(memory.requests)
	d.setsThreads = a.getenv("GOMAXPROCS") == ""
	if a.getenv("GOMEMLIMIT") == "" {
		collecting, stop := context.WithCancel(context.WithoutCancel(ctx))
		defer stop()
		go collectWithin(collecting, memory.total)
	}
	if f.cluster != (nodeFlags{}) {
		return a.runNode(ctx, d, &f)
	}
	db, err := a.openToServe(ctx, d.config.Logger, f.retain)
	if err != nil {
		return err
	}
	return errors.Join(d.serve(ctx, db), db.Close())
}

// configureDaemon reads and checks all that the flags name, before the directory is touched.
func (a *app) configureDaemon(f serveFlags) (*daemon, error) {
	level, err := zapcore.ParseLevel(f.logLevel)
	switch {
	case err != nil || level > zapcore.ErrorLevel:
		return nil, usageErrorf("--log-level %q: write debug, info, warn or error", f.logLevel)
	case f.logFormat != logText && f.logFormat != logJSON:
		return nil, usageErrorf("--log-format %q: write text or json", f.logFormat)
	case (f.certFile == "") != (f.keyFile == ""):
		return nil, usageErrorf("give both --tls-cert and --tls-key")
	}
	if _, err := server.CheckListen(f.listen, true); err != nil {
		return nil, usageErrorf("--listen: %v", err)
	}
	d := a.newDaemon(f.listen, newLogger(a.stderr, level, f.logFormat))
	d.config.AllowOrigins = f.allowOrigins
	for _, text := range f.trustedProxies {
		proxies, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			proxies = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			return nil, usageErrorf("--trusted-proxy %q: write an address or a range, such as 10.0.0.0/8", text)
		}
		d.config.TrustedProxies = append(d.config.TrustedProxies, proxies)
	}
	if f.mappingFile != "" {
		if d.config.Segment, err = segment.LoadMapping(f.mappingFile); err != nil {
			return nil, fmt.Errorf("--segment-mapping: %w", err)
		}
	}
	if f.certFile != "" {
		certificate, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert %s with --tls-key %s: %w", f.certFile, f.keyFile, err)
		}
		d.tls = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	return d, nil
}

// openToServe opens the data directory for a daemon, creating it if need be.
func (a *app) openToServe(ctx context.Context, logger *zap.Logger, retain retainValue) (db *tidal.DB, err error) {
	options := a.options
	options.Logger, options.Retain = logger, retain
	err = a.exclusively(ctx, func() (err error) {
		db, err = tidal.Open(a.dir, options)
		return err
	})
	return db, err
}
