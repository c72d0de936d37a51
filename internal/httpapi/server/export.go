package server

import (
	"bufio"
	"context"
	"io"
	"iter"
	"net/http"
	"reflect"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	linesType  = "application/x-ndjson"
	textType   = "text/plain; charset=utf-8"
	binaryType = "application/octet-stream"
)

func (s *Server) exportRoutes() []*route {
	return []*route{{
		pattern: "GET /v1/export/definitions", scope: api.ScopeRead, id: "exportDefinitions",
		summary: "Read the kinds, roles, rules and saved rankings",
		handler: gives(func(c *call) (api.Definitions, error) { return s.db.Definitions(c.ctx) }),
	}, {
		pattern: "GET /v1/export/entities", scope: api.ScopeRead, id: "exportEntities",
		summary: "Stream every entity with its fields, one to a line",
		handler: exports(Database.AllEntities),
	}, {
		pattern: "GET /v1/export/events", scope: api.ScopeRead, id: "exportEvents",
		summary: "Stream every event, one to a line",
		handler: exports(Database.AllEvents),
	}, {
		pattern: "GET /v1/export/edges", scope: api.ScopeRead, id: "exportEdges",
		summary: "Stream every edge, one to a line",
		handler: exports(Database.AllEdges),
	}, {
		pattern: "GET /v1/export/grants", scope: api.ScopeRead, id: "exportGrants",
		summary: "Stream every grant, one to a line",
		handler: exports(Database.AllGrants),
	}, {
		pattern: "GET /v1/export/facts", scope: api.ScopeRead, id: "exportFacts",
		summary: "Stream every fact, one to a line",
		handler: exports(Database.AllFacts),
	}, {
		pattern: "GET /v1/backup", scope: api.ScopeAdmin, id: "backup",
		summary: "Stream a consistent backup",
		handler: handler{mediaType: binaryType, serve: func(c *call) error {
			return c.download(binaryType, func(w io.Writer) error { return s.db.Backup(c.ctx, w) })
		}},
	}, {
		pattern: "GET /v1/log", scope: api.ScopeAdmin, id: "dumpLog",
		summary: "Stream a line for each entry of the log, for people to read",
		handler: handler{mediaType: textType, serve: func(c *call) error {
			return c.download(textType, func(w io.Writer) error { return s.db.DumpLog(c.ctx, w) })
		}},
	}}
}

// exports makes the handler of a stream of rows. A failure after the first
// bytes becomes the last line, and then the connection is broken off.
func exports[Row any](all func(Database, context.Context) iter.Seq2[Row, error]) handler {
	return handler{answer: reflect.TypeFor[Row](), mediaType: linesType, serve: func(c *call) error {
		return c.download(linesType, func(w io.Writer) error {
			for row, err := range all(c.server.db, c.ctx) {
				if err == nil {
					err = writeLine(w, &row)
				}
				if err != nil {
					if c.status != 0 {
						_ = writeLine(w, wire.StreamFailure{Error: wire.ProblemOf(err)}) // the first failure is the one to report
					}
					return err
				}
			}
			return nil
		})
	}}
}

func writeLine(w io.Writer, value any) error {
	line, err := wire.EncodeAnswer(value)
	if err == nil {
		_, err = w.Write(line)
	}
	return err
}

// sendLine sends one line of a stream at once. The first begins the answer.
func (c *call) sendLine(line any) error {
	if c.status == 0 {
		c.response.Header().Set("X-Accel-Buffering", "no") // or nginx holds lines back
		c.begin(http.StatusOK, []string{linesType})
	}
	if err := writeLine(c, line); err != nil {
		return err
	}
	return c.flush()
}

// download streams what produce writes. The status waits for the first full
// buffer, so that an early failure is an ordinary problem.
func (c *call) download(mediaType string, produce func(io.Writer) error) error {
	if !c.request.ProtoAtLeast(1, 1) {
		return api.Errorf(api.ErrInvalid, "", "HTTP/1.0 cannot tell a whole stream from a broken one; use HTTP/1.1, also in any proxy")
	}
	const bufferBytes = 64 << 10
	out := downloadWriter{c, mediaType}
	buffer := bufio.NewWriterSize(out, bufferBytes)
	err := produce(buffer)
	if err != nil && c.status == 0 {
		return err
	}
	flushErr := buffer.Flush()
	if err != nil {
		return err
	}
	if c.status == 0 {
		_, flushErr = out.Write(nil)
	}
	return flushErr
}

type downloadWriter struct {
	call      *call
	mediaType string
}

func (w downloadWriter) Write(data []byte) (int, error) {
	if w.call.status == 0 {
		w.call.begin(http.StatusOK, []string{w.mediaType})
	}
	n, err := w.call.Write(data)
	if err == nil {
		err = w.call.flush()
	}
	return n, err
}
