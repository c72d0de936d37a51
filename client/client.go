// Package client talks to a Tidal daemon over HTTP, with the methods, values
// and errors of the embedded database. It links no storage.
//
// A failure is an *api.Error with the class, place and position that the
// embedded database would give, or the context's error. A daemon that cannot be
// reached, or that breaks off, is api.ErrUnavailable; a write may then have
// been stored or not. A Client never repeats a write by itself. A Sender does,
// for events, after giving them ids that make it harmless.
package client

import (
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
)

// Options adjusts a Client.
type Options struct {
	// Token is sent as a bearer token unless it is empty.
	Token string
	// HTTPClient, unless nil, makes the requests. Its Timeout also cuts off
	// exports and backups, so prefer a deadline on the context.
	HTTPClient *http.Client
}

// Client is a connection to one daemon. It is safe for concurrent use.
type Client struct {
	base          string
	authorization string
	http          http.Client
	ownsTransport bool
	closed        atomic.Bool
}

// New returns a client of the daemon at address, such as http://127.0.0.1:7171. It makes no request.
func New(address string, options Options) (*Client, error) {
	base, err := url.Parse(address)
	switch {
	case err == nil && base.User != nil:
		return nil, api.Errorf(api.ErrInvalid, "url", "must not hold a user or a password; pass the token separately")
	case err != nil, base.Scheme != "http" && base.Scheme != "https", base.Host == "", strings.ContainsAny(address, "?#"):
		return nil, api.Errorf(api.ErrInvalid, "url", "not the address of a daemon; write one such as http://127.0.0.1:7171")
	}
	c := &Client{base: strings.TrimRight(base.String(), "/")}
	if token := strings.TrimSpace(options.Token); token != "" {
		if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, api.Errorf(api.ErrInvalid, "token", "holds a space or another character that no token has")
		}
		c.authorization = "Bearer " + token
	}
	if options.HTTPClient != nil {
		c.http = *options.HTTPClient
	} else {
		c.http.Transport, c.ownsTransport = newTransport(), true
	}
	// Following a redirect can turn a write into a read that succeeds.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		ForceAttemptHTTP2:   true,
		TLSHandshakeTimeout: 10 * time.Second,
		MaxIdleConnsPerHost: 128,
		// Shorter than the daemon's, so that a request does not meet a connection as it is being closed.
		IdleConnTimeout: time.Minute,
	}
}

// Close releases the client's connections. Later calls give api.ErrClosed. The daemon is not affected.
func (c *Client) Close() error {
	c.closed.Store(true)
	if c.ownsTransport {
		c.http.CloseIdleConnections()
	}
	return nil
}
