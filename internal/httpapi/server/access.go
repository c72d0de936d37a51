package server

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// CheckListen reports whether address reaches beyond loopback, and refuses one
// that does while there is no token. It opens no socket and resolves no name,
// so every name but localhost counts as public.
func CheckListen(address string, hasTokens bool) (public bool, err error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return false, api.Errorf(api.ErrInvalid, "", "%q is not an address to listen on; write HOST:PORT, such as 127.0.0.1:7171", address)
	}
	if isLoopback(host) {
		return false, nil
	}
	if !hasTokens {
		return true, api.Errorf(api.ErrInvalid, "",
			"refusing to listen on %s without tokens, since anyone who can reach it could read and erase the data; "+
				"run `tidald token create --scope admin` first, or listen on 127.0.0.1", address)
	}
	return true, nil
}

func isLoopback(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.IsLoopback()
	}
	return strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

func bearerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// authorize checks that the holder of secret may use the call's route.
func (s *Server) authorize(c *call, secret string) (err error) {
	needed := c.route.scope
	if needed == open {
		return nil
	}
	if c.token, err = s.identify(c, secret); err != nil {
		return err
	}
	if held := c.token.Scope; held == api.ScopePublic {
		return s.admitPublic(c, secret)
	} else if !includes(held, needed) {
		return api.Errorf(api.ErrForbidden, "", "%s needs a token with the scope %s, and this one has %s", c.route.pattern, needed, held)
	}
	return nil
}

func includes(held, needed api.Scope) bool {
	return held == needed || held == api.ScopeAdmin ||
		held == api.ScopeWrite && (needed == api.ScopeRead || needed == api.ScopeIngest)
}

// identify returns the token that secret belongs to. While no token is
// needed, everyone on this machine is an admin, whatever they present.
func (s *Server) identify(c *call, secret string) (api.Token, error) {
	if secret != "" && subtle.ConstantTimeCompare([]byte(secret), []byte(s.config.LocalSecret)) == 1 {
		return api.Token{Scope: api.ScopeAdmin}, nil
	}
	switch needed, err := s.needsToken(c); {
	case err != nil:
		return api.Token{}, err
	case !needed:
		return api.Token{Scope: api.ScopeAdmin}, s.checkHost(c.request.Host)
	case secret == "":
		return api.Token{}, api.Errorf(api.ErrUnauthorized, "", "a token is needed; send the header `Authorization: Bearer TOKEN`")
	}
	return s.db.Authenticate(c.ctx, secret)
}

func (s *Server) needsToken(c *call) (bool, error) {
	if s.config.Public {
		return true, nil
	}
	return s.db.HasTokens(c.ctx)
}

// checkHost stops a web page whose own name has been pointed at loopback, and
// which a browser therefore takes for the same origin.
func (s *Server) checkHost(header string) error {
	host := hostOf(header)
	if header == "" || isLoopback(host) || strings.HasSuffix(host, ".localhost") || s.origins.hosts[host] {
		return nil
	}
	return api.Errorf(api.ErrForbidden, "",
		"without tokens only localhost is served, not the Host %.100q; use 127.0.0.1, or create a token", header)
}

func hostOf(authority string) string {
	host, _, err := net.SplitHostPort(authority)
	if err != nil {
		host = strings.Trim(authority, "[]")
	}
	return strings.ToLower(host)
}
