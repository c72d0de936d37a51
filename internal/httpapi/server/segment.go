package server

import (
	"encoding/base64"
	"net/http"
	"reflect"
	"strings"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// maxAnonymousBytes bounds a body that has to be read before its sender is known.
// Segment's own limit for a batch is 500 KB.
const maxAnonymousBytes = 1 << 20

func (s *Server) segmentRoutes() []*route {
	const track = `"event":"Product Viewed","userId":"ann","messageId":"m1","properties":{"product_id":"p1"}`
	calls := []struct{ name, id, example string }{
		{segment.Track, "segmentTrack", `{` + track + `}`},
		{segment.Identify, "segmentIdentify", `{"userId":"ann","traits":{"plan":"pro"}}`},
		{segment.Page, "segmentPage", `{"userId":"ann","name":"Home","properties":{"path":"/"}}`},
		{segment.Screen, "segmentScreen", `{"userId":"ann","name":"Home"}`},
		{segment.Group, "segmentGroup", `{"userId":"ann","groupId":"g1"}`},
		{segment.Alias, "segmentAlias", `{"userId":"ann","previousId":"a1"}`},
		{segment.Batch, "segmentBatch", `{"batch":[{"type":"track",` + track + `}]}`},
	}
	routes := make([]*route, len(calls))
	for i, tracking := range calls {
		routes[i] = &route{
			pattern: "POST /v1/" + tracking.name, scope: api.ScopeIngest, id: tracking.id, dialect: segmentDialect,
			summary: "Take Segment's " + tracking.name + " call, skipping the messages that cannot be used",
			example: tracking.example,
			handler: handler{
				body:   reflect.TypeFor[map[string]any](),
				answer: reflect.TypeFor[segment.Outcome](),
				serve:  func(c *call) error { return c.reply(s.storeSegment(c, tracking.name)) },
			},
		}
	}
	return routes
}

func (s *Server) storeSegment(c *call, name string) (segment.Outcome, error) {
	received := s.now()
	request, err := s.authorizedSegment(c, name)
	if err != nil {
		return segment.Outcome{}, err
	}
	outcome, err := s.config.Segment.Store(c.ctx, s.db, request, received)
	if err != nil || outcome.Skipped == 0 {
		return outcome, err
	}
	s.metrics.segmentSkips.WithLabelValues(segment.ReasonInvalid).Add(float64(outcome.Invalid))
	s.metrics.segmentSkips.WithLabelValues(segment.ReasonUnmapped).Add(float64(outcome.Unmapped))
	level := zap.InfoLevel
	if outcome.Invalid > 0 {
		level = zap.WarnLevel
	}
	s.logger.Log(level, "skipped Segment messages",
		zap.Int("invalid", outcome.Invalid), zap.Int("unmapped", outcome.Unmapped), zap.String("first", outcome.Skips[0].Detail))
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
		// Strangers must not be able to take the memory and the places that token holders need.
		defer s.anonymous.Add(-1)
		if s.anonymous.Add(1) > s.limits.anonymous {
			return segment.Request{}, api.Errorf(wire.ErrBusy, "",
				"the limit of %d calls whose write key has yet to arrive is reached; send it as the Basic user name", s.limits.anonymous)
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
	}
	return request, err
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
