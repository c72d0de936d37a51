package server

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"reflect"
	"strings"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	// maxAnonymousBytes bounds a body that has to be read before its sender is known.
	// Segment's own limit for a batch is 500 KB.
	maxAnonymousBytes = 1 << 20
	// minAnonymousBytes is the least that such a body counts for, which bounds their number.
	minAnonymousBytes = 128 << 10
)

func (s *Server) segmentRoutes() (routes []*route) {
	const track = `"event":"Product Viewed","userId":"ann","messageId":"m1","properties":{"product_id":"p1"}`
	const batch = `{"batch":[{"type":"track",` + track + `}]}`
	add := func(path, id, name, example string, fromDevice bool) {
		routes = append(routes, &route{
			pattern: "POST /v1/" + path, scope: api.ScopeIngest, id: id, dialect: segmentDialect,
			summary: "Take Segment's " + name + " call, skipping the messages that cannot be used",
			example: example,
			handler: handler{
				body:   reflect.TypeFor[map[string]any](),
				answer: reflect.TypeFor[segment.Outcome](),
				serve:  func(c *call) error { return c.reply(s.storeSegment(c, name, fromDevice)) },
			},
		})
	}
	for _, tracking := range []struct{ name, id, example string }{
		{segment.Track, "segmentTrack", `{` + track + `}`},
		{segment.Identify, "segmentIdentify", `{"userId":"ann","traits":{"plan":"pro"}}`},
		{segment.Page, "segmentPage", `{"userId":"ann","name":"Home","properties":{"path":"/"}}`},
		{segment.Screen, "segmentScreen", `{"userId":"ann","name":"Home"}`},
		{segment.Group, "segmentGroup", `{"userId":"ann","groupId":"g1"}`},
		{segment.Alias, "segmentAlias", `{"userId":"ann","previousId":"a1"}`},
		{segment.Batch, "segmentBatch", batch},
	} {
		add(tracking.name, tracking.id, tracking.name, tracking.example, false)
		add(tracking.name[:1], tracking.id+"FromDevice", tracking.name, tracking.example, true)
	}
	add("import", "segmentImport", segment.Batch, batch, false)
	return append(routes, &route{
		pattern: "GET /v1/projects/{key}/settings", scope: api.ScopeIngest, id: "segmentSettings", dialect: segmentDialect,
		summary: "Give Segment's browser SDK its settings",
		handler: gives(s.segmentSettings),
	})
}

// segmentSettings name this daemon and turn the SDK's own metrics off, or it would send both to its vendor.
type segmentSettings struct {
	Integrations map[string]segmentDestination `json:"integrations"`
	Metrics      segmentMetrics                `json:"metrics"`
}

type segmentDestination struct {
	APIKey   string `json:"apiKey"`
	APIHost  string `json:"apiHost"`
	Protocol string `json:"protocol"`
}

type segmentMetrics struct {
	SampleRate float64 `json:"sampleRate"`
}

func (s *Server) segmentSettings(c *call) (segmentSettings, error) {
	destination := segmentDestination{APIKey: c.name, APIHost: c.request.Host + "/v1", Protocol: "https"}
	if c.request.TLS == nil && isLoopback(hostOf(c.request.Host)) { // beyond loopback, a proxy has ended the TLS
		destination.Protocol = "http"
	}
	c.response.Header().Set("Cache-Control", "no-store")
	return segmentSettings{Integrations: map[string]segmentDestination{"Segment.io": destination}}, s.authorize(c, cmp.Or(writeKey(c.request), c.name))
}

func (s *Server) storeSegment(c *call, name string, fromDevice bool) (segment.Outcome, error) {
	received := s.now()
	request, err := s.authorizedSegment(c, name)
	if err != nil {
		return segment.Outcome{}, err
	}
	var db segment.Database = s.db
	request.Token, request.FromDevice = c.token, fromDevice
	if c.public != nil {
		db, request.FromDevice = c.public, true
		request.Admit = func(items int) error { return s.spendOnEvents(c, items) }
	}
	outcome, err := s.config.Segment.Store(c.ctx, db, request, received)
	if err != nil || len(outcome.Skips) == 0 {
		return outcome, err
	}
	s.metrics.segmentSkips.WithLabelValues(segment.ReasonInvalid).Add(float64(outcome.Invalid))
	s.metrics.segmentSkips.WithLabelValues(segment.ReasonPartial).Add(float64(outcome.Partial))
	s.metrics.segmentSkips.WithLabelValues(segment.ReasonUnmapped).Add(float64(outcome.Unmapped))
	level := zap.InfoLevel
	if outcome.Invalid+outcome.Partial > 0 {
		level = zap.WarnLevel
	}
	s.logger.Log(level, "skipped Segment messages", zap.Int("invalid", outcome.Invalid), zap.Int("partial", outcome.Partial),
		zap.Int("unmapped", outcome.Unmapped), zap.String("first", outcome.Skips[0].Detail))
	return outcome, nil
}

// authorizedSegment reads a call whose write key is in a header or else in its body.
func (s *Server) authorizedSegment(c *call, name string) (segment.Request, error) {
	key := writeKey(c.request)
	limit := int64(api.MaxBodyBytes)
	refusal := s.authorize(c, key)
	if refusal != nil {
		if key != "" {
			return segment.Request{}, refusal
		}
		limit = maxAnonymousBytes
		release, err := s.admitStranger(c.request)
		defer release()
		if err != nil {
			return segment.Request{}, err
		}
	}
	body, err := c.readBody(limit)
	if err != nil {
		return segment.Request{}, err
	}
	request, err := segment.Parse(name, body)
	if refusal != nil {
		if refusal = s.authorize(c, request.WriteKey); refusal != nil {
			return segment.Request{}, refusal
		}
		if c.public != nil && len(body) > api.MaxPublicBodyBytes {
			return segment.Request{}, bodyTooLarge(api.MaxPublicBodyBytes)
		}
	}
	return request, err
}

// admitStranger keeps those who have shown no key from taking the memory and the places that token holders need.
func (s *Server) admitStranger(r *http.Request) (release func(), err error) {
	bytes := int64(maxAnonymousBytes)
	if r.ContentLength >= 0 && r.Header.Get("Content-Encoding") == "" {
		bytes = min(max(r.ContentLength, minAnonymousBytes), bytes)
	}
	held := s.anonymousBytes.Add(bytes)
	if 2*held > s.limits.anonymousBytes {
		s.memory.EvictSlow()
	}
	if held > s.limits.anonymousBytes {
		err = api.Errorf(wire.ErrBusy, "", "the limit on calls whose write key has yet to arrive is reached; send it as the Basic user name")
	}
	return func() { s.anonymousBytes.Add(-bytes) }, err
}

// writeKey is the Basic user name, which some senders encode without the colon, or else the bearer token.
func writeKey(r *http.Request) string {
	scheme, encoded, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	credentials, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || !strings.EqualFold(scheme, "Basic") {
		return bearerToken(r)
	}
	key, _, _ := strings.Cut(string(credentials), ":")
	return key
}
