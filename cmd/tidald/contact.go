package main

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/tidaldb/tidal/client"
)

// A daemon writes contactFile first and then locks contactLock for as long as
// it serves. So a held lock proves that the contact is current. The data
// directory's own lock would not: after a kill, any command may hold that one
// while another program has taken over the old port.
const (
	contactFile = "daemon.json"
	contactLock = "daemon.lock"
)

// contact tells whoever can read the data directory how to reach its daemon as an admin.
type contact struct {
	URL    string `json:"url"`
	PID    int    `json:"pid"`
	Secret string `json:"secret"`
	// Certificate is the daemon's own, in DER, if it serves TLS.
	Certificate []byte `json:"certificate,omitempty"`
}

// publish leaves the contact in dir until withdraw is called. The caller holds the directory.
func (c contact) publish(dir string) (withdraw func(), err error) {
	path := filepath.Join(dir, contactFile)
	if err := replaceFile(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(c) }); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, contactLock), flock.SetPermissions(0o600))
	if err := lock.Lock(); err != nil {
		return nil, fmt.Errorf("lock %s: %w", lock.Path(), err)
	}
	return func() {
		// Whatever stays behind is harmless once the lock is gone.
		_ = lock.Close()
		_ = os.Remove(path)
		_ = os.Remove(lock.Path())
	}, nil
}

// findDaemon returns the contact of the daemon that is serving dir, if one is.
func findDaemon(dir string) (daemon contact, running bool) {
	lock := flock.New(filepath.Join(dir, contactLock), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	_ = lock.Close()
	if err != nil || free {
		return contact{}, false
	}
	content, err := os.ReadFile(filepath.Join(dir, contactFile))
	running = err == nil && json.Unmarshal(content, &daemon) == nil
	return daemon, running
}

// dial connects directly: the secret must not pass through a proxy.
func (c contact) dial() (*client.Client, error) {
	transport := &http.Transport{TLSClientConfig: &tls.Config{
		MinVersion: tls.VersionTLS12,
		// The certificate is pinned instead, since it rarely names the loopback address.
		InsecureSkipVerify: true, //nolint:gosec // see VerifyConnection
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !bytes.Equal(state.PeerCertificates[0].Raw, c.Certificate) {
				return errors.New("the certificate is not that of the daemon that holds the data directory")
			}
			return nil
		},
	}}
	return client.New(c.URL, client.Options{Token: c.Secret, HTTPClient: &http.Client{Transport: transport}})
}
