package server

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// route is one operation of the API.
type route struct {
	// pattern is a method and a path with one {parameter} at most.
	pattern string
	scope   api.Scope
	// id names the operation in OpenAPI, generated clients and metrics.
	id      string
	summary string
	query   []parameter
	// example is a body that the route takes, and answer one that it might give.
	example, answer string
	dialect         dialect
	handler         handler
	// watches keeps the route open on a node that has lost its cluster: see node.Watching.
	watches bool

	method, path, group string
	// public is nil unless publicAccessTo opens the route.
	public *publicAccess
}

// open is the scope of the routes that need no token.
const open api.Scope = "open"

// dialect is whose conventions a route follows.
type dialect int

const (
	tidalDialect dialect = iota
	capbitDialect
	segmentDialect
)

func (s *Server) routes() []*route {
	return slices.Concat(
		group("events", s.eventRoutes()),
		group("rankings", s.rankingRoutes()),
		group("rankings", s.backtestRoutes()),
		group("entities", s.entityRoutes()),
		group("graph", s.graphRoutes()),
		group("import", s.fileRoutes()),
		group("export", s.exportRoutes()),
		group("admin", slices.Concat(s.adminRoutes(), s.tokenRoutes())),
		group("capbit", s.capbitRoutes()),
		group("segment", s.segmentRoutes()),
	)
}

func group(name string, routes []*route) []*route {
	for _, route := range routes {
		route.group = name
		route.method, route.path, _ = strings.Cut(route.pattern, " ")
	}
	return routes
}

// router matches paths as they were sent. http.ServeMux would clean and redirect
// them, and cannot match a name that is a lone slash.
type router struct {
	routes []*route
	fixed  map[string][]*route
	// templates are the paths with a parameter.
	templates []template
}

type template struct {
	prefix, suffix string
	routes         []*route
}

func newRouter(routes []*route) router {
	r := router{routes: routes, fixed: map[string][]*route{}}
	byPath := map[string][]*route{}
	for _, route := range routes {
		if route.scope == "" {
			panic("server: the route " + route.pattern + " names no scope")
		}
		byPath[route.path] = append(byPath[route.path], route)
	}
	for path, routes := range byPath {
		if prefix, _, suffix, ok := cutParameter(path); ok {
			r.templates = append(r.templates, template{prefix, suffix, routes})
		} else {
			r.fixed[path] = routes
		}
	}
	return r
}

func cutParameter(path string) (prefix, name, suffix string, ok bool) {
	prefix, rest, ok := strings.Cut(path, "{")
	name, suffix, _ = strings.Cut(rest, "}")
	return prefix, name, suffix, ok
}

// match sets the call's route and name.
func (r router) match(c *call) error {
	path, method := sentPath(c.request.URL), c.request.Method
	candidates := r.fixed[path]
	if candidates == nil {
		candidates, c.name = r.matchTemplate(path)
	}
	if candidates == nil {
		return api.Errorf(wire.ErrUnknownRoute, "",
			"there is no route %.200s; /openapi.json lists them, and a / in a name is written %%2F", path)
	}
	for _, route := range candidates {
		if route.method == method || route.method == http.MethodGet && method == http.MethodHead {
			c.route = route
			return nil
		}
	}
	var methods []string
	for _, route := range candidates {
		methods = append(methods, route.method)
	}
	c.response.Header().Set("Allow", strings.Join(methods, ", "))
	return api.Errorf(wire.ErrWrongMethod, "", "%s takes %s, not %.20s", candidates[0].path, strings.Join(methods, " or "), method)
}

func (r router) matchTemplate(path string) (routes []*route, name string) {
	for _, template := range r.templates {
		rest, hasPrefix := strings.CutPrefix(path, template.prefix)
		escaped, hasSuffix := strings.CutSuffix(rest, template.suffix)
		if !hasPrefix || !hasSuffix || strings.Contains(escaped, "/") {
			continue
		}
		if name, err := url.PathUnescape(escaped); err == nil {
			return template.routes, name
		}
	}
	return nil, ""
}

// sentPath keeps %2F apart from a slash even beside bytes that the sender
// should have escaped, where URL.EscapedPath gives up.
func sentPath(address *url.URL) string {
	if address.RawPath != "" {
		return address.RawPath
	}
	return address.EscapedPath()
}

func isConsole(r *http.Request) bool {
	path := r.URL.Path
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) &&
		(path == "/" || path == "/console" || strings.HasPrefix(path, "/console/"))
}
