package server

import (
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	// burstSeconds is how much of its rate a client may use at once, and so how long an empty bucket takes to fill.
	burstSeconds = 10
	// maxBuckets bounds a generation. Past it, the clients heard from longest ago start afresh.
	maxBuckets = 100_000
)

// rates holds a bucket for each public token and client. One that was not
// used for a whole generation is full, so dropping it changes nothing.
type rates struct {
	mu               sync.Mutex
	current, earlier map[rateKey]*rate.Limiter
	started          time.Time
}

type rateKey struct {
	token  string
	client netip.Addr
}

// take returns 0 if the bucket had the amount, and otherwise how long it will take to have it.
func (r *rates) take(key rateKey, perSecond float64, amount int, now time.Time) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.started) >= burstSeconds*time.Second || len(r.current) >= maxBuckets {
		r.current, r.earlier, r.started = map[rateKey]*rate.Limiter{}, r.current, now
	}
	bucket := r.current[key]
	if bucket == nil {
		if bucket = r.earlier[key]; bucket == nil {
			bucket = rate.NewLimiter(rate.Limit(perSecond), burstOf(perSecond))
		}
		r.current[rateKey{strings.Clone(key.token), key.client}] = bucket
	}
	if bucket.AllowN(now, amount) {
		return 0
	}
	// The request is counted again when it comes back.
	return max(time.Second, time.Duration((float64(amount+1)-bucket.TokensAt(now))/perSecond*float64(time.Second)))
}

func burstOf(perSecond float64) int { return int(burstSeconds * perSecond) }

// spend counts requests or events against the rate of the call's public token.
func (s *Server) spend(c *call, amount int) error {
	perSecond := c.token.Allow.Rate
	wait := s.rates.take(rateKey{c.token.ID, clientOf(c.request, s.config.TrustedProxies)}, perSecond, amount, s.now())
	if wait == 0 {
		return nil
	}
	c.response.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	return api.Errorf(wire.ErrBusy, "", "this token's limit of %v requests and events a second from one address is reached; try again shortly", perSecond)
}

// spendOnEvents follows the spending of 1 for their request.
func (s *Server) spendOnEvents(c *call, count int) error {
	if most := burstOf(c.token.Allow.Rate) - 1; count > most {
		return api.Errorf(wire.ErrBusy, "events", "this token's rate allows %d in one request, not %d; send fewer at a time", most, count)
	}
	return s.spend(c, count)
}

// clientOf returns the nearest address that is not a trusted proxy's, and of an IPv6 address its /64.
// Whatever lies further to the left in X-Forwarded-For is the client's own claim.
func clientOf(r *http.Request, trusted []netip.Prefix) netip.Addr {
	client, _ := parseClient(r.RemoteAddr)
	if len(trusted) > 0 {
		for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
			next, ok := parseClient(strings.TrimSpace(hop))
			if !ok || !slices.ContainsFunc(trusted, func(proxy netip.Prefix) bool { return proxy.Contains(client) }) {
				break
			}
			client = next
		}
	}
	if client.Is6() {
		return netip.PrefixFrom(client, 64).Masked().Addr()
	}
	return client
}

// parseClient reads an address, with or without a port.
func parseClient(text string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone(""), true
	}
	address, err := netip.ParseAddr(text)
	return address.Unmap().WithZone(""), err == nil
}
