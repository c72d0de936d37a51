package server

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/files/importflag"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// rowsBytes is the memory of an import in any format: its longest row, and the two batches under way.
const rowsBytes = 32 << 20

var fileMappings = map[string]importflag.Mapping{"events": importflag.Events, "entities": importflag.Entities}

func (s *Server) fileRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/files", scope: api.ScopeAdmin, id: "importFile",
		summary: "Read a file of up to 256 MiB as `tidald import` does, and stream the progress and then the report, one to a line",
		query: []parameter{
			{name: "as", summary: "What the rows become. With sample, the first are returned and nothing is written.", choices: []string{"sample", "events", "entities"}},
			{name: "flag", summary: "A flag of that import, written --NAME=VALUE or --NAME.", repeatable: true},
			{name: "name", summary: "What messages call the file."},
		},
		answer:  `{"report":{"imported":2,"bad":0,"repeated":0,"duplicates":0}}`,
		handler: handler{serve: s.serveFile, takesFile: true, answer: reflect.TypeFor[wire.FileLine](), mediaType: linesType},
	}}
}

// serveFile fails as any route does until it has made progress. After that a failure is the last line.
func (s *Server) serveFile(c *call) error {
	mapping, options, err := parseImportFlags(fileMappings[c.query.Get("as")], c.all("flag"))
	if err != nil {
		return api.Errorf(api.ErrInvalid, "", "%v", err)
	}
	defer s.files.Add(-1)
	if s.files.Add(1) > s.limits.files {
		return api.Errorf(wire.ErrBusy, "", "the limit of %d files at once is reached; try again shortly", s.limits.files)
	}
	source, err := c.receiveFile()
	if err != nil {
		return err
	}
	defer source.Close() //nolint:errcheck // it was only read
	if mapping != nil {
		return s.importFile(c, source, mapping, options)
	}
	sample, err := importer.ReadSample(source, options)
	if err != nil {
		return err
	}
	return c.sendLine(wire.FileLine{Sample: new(wire.FileSample(sample))})
}

// parseImportFlags returns no mapping if none is defined.
func parseImportFlags(define importflag.Mapping, words []string) (mapping importer.Mapping, options importer.Options, err error) {
	flags := pflag.NewFlagSet("import", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	readOptions, readMapping := importflag.Options(flags), func() (none importer.Mapping, _ error) { return none, nil }
	if define != nil {
		readMapping = define(flags)
	}
	for _, word := range words {
		if !strings.HasPrefix(word, "--") || word == "--" {
			return nil, options, fmt.Errorf("%.80q is not a flag; write --NAME=VALUE", word)
		} else if err := flags.Parse([]string{word}); err != nil {
			return nil, options, err
		}
	}
	if mapping, err = readMapping(); err == nil {
		options, err = readOptions()
	}
	return mapping, options, err
}

// receiveFile copies the body to the temporary disk, and takes the memory that reading it will need.
// It takes no turn to compute, which a long import would keep from every large query.
func (c *call) receiveFile() (source *table.Source, err error) {
	name, limit := fmt.Sprintf("%.255s", cmp.Or(c.query.Get("name"), "the file")), c.server.limits.fileBytes
	if c.request.ContentLength > limit {
		return nil, table.TooLarge(name, limit)
	}
	err = c.awaitBody(func(body io.Reader) error {
		source, err = table.Receive(name, body, limit, func(bytes int64) error { return c.lease.Reserve(c.ctx, bytes) })
		return err
	})
	if err == nil {
		err = c.lease.Reserve(c.ctx, rowsBytes)
	}
	switch {
	case err == nil:
		return source, nil
	case source != nil:
		_ = source.Close() // the first failure is the one to report
	}
	switch {
	case errors.Is(err, api.ErrQueryLimit):
		err = api.Errorf(api.ErrTooLarge, name, "reading it needs more memory than a request may have; use `tidald import`, or raise --memory")
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, io.ErrUnexpectedEOF):
		err = c.readFailure(err)
	}
	return nil, err
}

func (s *Server) importFile(c *call, source *table.Source, mapping importer.Mapping, options importer.Options) error {
	// A broken connection ends the call's context, and so the import.
	options.Note = func(text string) { _ = c.sendLine(wire.FileLine{Note: text}) }
	options.Progress = func(activity string, done, total int64) {
		_ = c.sendLine(wire.FileLine{Progress: &wire.FileProgress{Activity: activity, Done: done, Total: total}})
	}
	result, err := importer.Run(c.ctx, s.db, []*table.Source{source}, mapping, options)
	switch {
	case err == nil:
		return c.sendLine(wire.FileLine{Report: new(wire.FileReport(result))})
	case c.status == 0:
		return err
	case result.Imported > 0:
		err = fmt.Errorf("%w; it stopped after %d rows, and the same import again adds the rest", err, result.Imported)
	}
	return c.sendLine(wire.FileLine{Error: new(c.problem(err))})
}
