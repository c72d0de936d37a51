package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap/zapcore"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
	"github.com/tidaldb/tidal/internal/service"
)

// openMode says what to do about a data directory that does not exist.
type openMode int

const (
	mustExist openMode = iota
	mayCreate
)

// open returns the database that the flags name: the daemon at --url, else the
// daemon that holds --data, else that directory itself. The caller closes it.
func (a *app) open(ctx context.Context, mode openMode) (service.Database, error) {
	if a.url != "" {
		return a.dial()
	}
	options := a.commandOptions()
	options.MustExist = mode == mustExist
	var db service.Database
	err := a.whileLocked(ctx, func() (err error) {
		if daemon, running := findDaemon(a.dir); running {
			db, err = daemon.dial()
		} else {
			db, err = tidal.Open(a.dir, options)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return db, nil
}

// withDatabase opens the database for the length of use.
func (a *app) withDatabase(ctx context.Context, mode openMode, use func(service.Database) error) error {
	db, err := a.open(ctx, mode)
	if err != nil {
		return err
	}
	return errors.Join(use(db), db.Close())
}

// commandOptions are for a short command, which logs only what went wrong.
func (a *app) commandOptions() tidal.Options {
	options := a.options
	options.Logger = newLogger(a.stderr, zapcore.WarnLevel, logText)
	return options
}

// whileLocked repeats attempt while another process holds the directory, up to
// the app's patience: that process may be a short command, or a daemon that is
// starting or stopping.
func (a *app) whileLocked(ctx context.Context, attempt func() error) error {
	const interval, attemptsBeforeNote = 50 * time.Millisecond, 20
	deadline := time.Now().Add(a.patience)
	for attempts := 1; ; attempts++ {
		err := attempt()
		if !errors.Is(err, api.ErrLocked) || !time.Now().Before(deadline) {
			return err
		}
		if attempts == attemptsBeforeNote {
			a.notef("waiting for another process to finish with %s", a.dir)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
	}
}

// exclusively runs attempt, which locks the directory, unless a daemon is serving it.
func (a *app) exclusively(ctx context.Context, attempt func() error) error {
	return a.whileLocked(ctx, func() error {
		if daemon, running := findDaemon(a.dir); running {
			return fmt.Errorf("%s is in use by the daemon at %s (pid %d); stop it first, or choose another --data",
				a.dir, daemon.URL, daemon.PID)
		}
		return attempt()
	})
}

// needsDirectory is the PreRunE of commands that work on the files themselves.
func (a *app) needsDirectory(cmd *cobra.Command, _ []string) error {
	if a.url == "" {
		return nil
	}
	return usageErrorf("%s works on a data directory, not on %s; run it where the data is, with --data", cmd.CommandPath(), a.url)
}

func (a *app) dial() (service.Database, error) {
	options := client.Options{Token: strings.TrimSpace(a.getenv("TIDAL_TOKEN"))}
	if a.caFile != "" {
		pem, err := os.ReadFile(a.caFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-ca: %w", err)
		}
		authorities := x509.NewCertPool()
		if !authorities.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--tls-ca: %s holds no PEM certificate", a.caFile)
		}
		options.HTTPClient = &http.Client{Transport: &http.Transport{
			Proxy:           http.ProxyFromEnvironment,
			TLSClientConfig: &tls.Config{RootCAs: authorities, MinVersion: tls.VersionTLS12},
		}}
	}
	db, err := client.New(a.url, options)
	if err != nil {
		return nil, usageErrorf("--url: %v", err)
	}
	return db, nil
}
