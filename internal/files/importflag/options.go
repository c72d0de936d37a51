package importflag

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // --tz works also where the system has no zone files

	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// shared are the flags that all imports have.
type shared struct {
	importer.Options
	zone, decimal, encoding string
	flags                   *pflag.FlagSet
}

// Options defines the flags that say how to read the files, and what to do about bad rows.
// The function that it returns reads them once they are parsed.
func Options(flags *pflag.FlagSet) func() (importer.Options, error) {
	f := &shared{flags: flags}
	flags.BoolVar(&f.DryRun, "dry-run", false, "check the files and show how the first rows are read, without writing")
	flags.BoolVar(&f.SkipBad, "skip-bad", false, "import the good rows even if some are bad")
	flags.BoolVar(&f.Again, "again", false, "add events even if the same rows were imported before")
	flags.StringSliceVar(&f.Columns, "columns", nil, "`names` for the columns of a file without a header, such as a,b,c")
	flags.StringVar(&f.zone, "tz", "UTC", "`zone` of times without an offset, such as Europe/Berlin or +02:00")
	flags.StringVar(&f.TimeFormat, "time-format", "", "`format` of times: dmy, mdy, ymd, s, ms, us, ns, unix, excel or a strftime pattern")
	flags.StringVar(&f.decimal, "decimal", "", "decimal `mark`: point or comma")
	flags.BoolVar(&f.ExactNames, "exact-names", false, "keep names such as 17850.0 as they are written")
	flags.StringVar(&f.Delimiter, "delimiter", "", "`text` between cells; also tab or space")
	flags.StringVar(&f.Quote, "quote", "", "`character` that wraps a cell, or none")
	flags.StringArrayVar(&f.Nulls, "null", nil, "`word` that stands for an empty cell, instead of \\N, NULL and the like; repeatable")
	flags.StringVar(&f.encoding, "encoding", "", "`name` of the text's encoding, such as windows-1251")
	flags.StringVar(&f.Sheet, "sheet", "", "`name` of the workbook's sheet to read")
	return f.options
}

func (f *shared) options() (options importer.Options, err error) {
	options = f.Options
	if options.Zone, err = ParseZone(f.zone); err != nil {
		return options, err
	}
	if err := spelling.CheckTimeFormat(f.TimeFormat); err != nil {
		return options, fmt.Errorf("--time-format: %w", err)
	}
	var known bool
	if options.Decimal, known = map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[f.decimal]; !known {
		return options, fmt.Errorf("--decimal %q: choose point or comma", f.decimal)
	}
	if f.encoding != "" {
		if options.Encoding, err = table.LookupEncoding(f.encoding); err != nil {
			return options, fmt.Errorf("--encoding: %w", err)
		}
	}
	if spelt, ok := map[string]string{"tab": "\t", `\t`: "\t", "space": table.Spaces}[f.Delimiter]; ok {
		options.Delimiter = spelt
	}
	if strings.ContainsAny(options.Delimiter, "\"\r\n") {
		return options, errors.New("--delimiter cannot hold a quote or a line end")
	}
	options.Columns, options.Nulls = trimAll(f.Columns), trimAll(f.Nulls)
	if f.flags.Changed("quote") {
		options.Quote, err = parseQuote(f.Quote, options.Delimiter)
	}
	return options, err
}

func parseQuote(text, delimiter string) (string, error) {
	if spelt, ok := map[string]string{"": table.NoQuote, "none": table.NoQuote, "double": `"`, "single": "'"}[text]; ok {
		return spelt, nil
	}
	if len(text) != 1 || !strings.Contains("\"'`~^$%*#@!", text) || strings.Contains(delimiter, text) {
		return "", fmt.Errorf(`--quote %q: write none, or the one mark that wraps a cell, such as '"'`, text)
	}
	return text, nil
}

func trimAll(names []string) (trimmed []string) {
	for _, name := range names {
		trimmed = append(trimmed, table.Trim(name))
	}
	return trimmed
}

// ParseZone reads the value of --tz.
func ParseZone(name string) (*time.Location, error) {
	for _, layout := range []string{"Z07:00", "Z0700", "Z07"} {
		if at, err := time.Parse(layout, name); err == nil {
			_, offset := at.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	if strings.EqualFold(name, "UTC") {
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--tz %q: write a zone such as Europe/Berlin, or an offset such as +02:00", name)
	}
	return zone, nil
}
