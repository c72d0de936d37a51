package server

import (
	"net/http"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// origins decides what pages from other sites may do through a visitor's browser.
type origins struct {
	allowed map[string]bool
	// hosts are the names in allowed.
	hosts      map[string]bool
	protection *http.CrossOriginProtection
}

const anyOrigin = "*"

func newOrigins(listed []string) origins {
	o := origins{allowed: map[string]bool{}, hosts: map[string]bool{}, protection: http.NewCrossOriginProtection()}
	for _, origin := range listed {
		// Spell it as a browser does.
		origin = strings.TrimSuffix(strings.ToLower(strings.TrimSpace(origin)), "/")
		scheme, authority, hasScheme := strings.Cut(origin, "://")
		switch scheme {
		case "http":
			origin = strings.TrimSuffix(origin, ":80")
		case "https":
			origin = strings.TrimSuffix(origin, ":443")
		}
		o.allowed[origin] = true
		if hasScheme {
			o.hosts[hostOf(authority)] = true
		}
	}
	return o
}

// admit refuses an unlisted origin's writes, lets a listed one read the answer,
// and answers a preflight, which never carries a token.
func (o origins) admit(c *call) (preflight bool, err error) {
	r, header := c.request, c.response.Header()
	origin := r.Header.Get("Origin")
	preflight = r.Method == http.MethodOptions && origin != "" && r.Header.Get("Access-Control-Request-Method") != ""
	if len(o.allowed) > 0 {
		header.Set("Vary", "Origin")
	}
	if origin == "" || !o.allowed[origin] && !o.allowed[anyOrigin] {
		if preflight || o.protection.Check(r) != nil {
			return false, api.Errorf(api.ErrForbidden, "",
				"pages from the origin %.100q may not call this server; list it with --allow-origin", origin)
		}
		return false, nil
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Expose-Headers", "Retry-After")
	// navigator.sendBeacon always asks with credentials. The server reads no cookies, so they give nothing.
	header.Set("Access-Control-Allow-Credentials", "true")
	if preflight {
		header.Set("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE")
		header.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
		header.Set("Access-Control-Max-Age", "7200")
		c.response.WriteHeader(http.StatusNoContent)
	}
	return preflight, nil
}
