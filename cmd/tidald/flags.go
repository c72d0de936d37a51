package main

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/files/importflag"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// budgetFlags bound what an open database may use. Left out, each is the library's default.
func budgetFlags(options *tidal.Options) *pflag.FlagSet {
	flags := pflag.NewFlagSet("budgets", pflag.ContinueOnError)
	flags.Var((*sizeValue)(&options.CacheBytes), "cache", "memory for the features of rankings (default 512MiB, or a quarter of --memory if that is less)")
	flags.Var((*sizeValue)(&options.LogBytes), "wal-size", "disk for the log before its oldest part is cut (default 8GiB)")
	flags.Var((*durationValue)(&options.QueryTimeout), "query-timeout", "longest that a query may run (default 30s)")
	flags.Var((*countValue)(&options.MaxTuples), "max-tuples", "most tuples that a query may derive from the rules (default 100000000)")
	return flags
}

// sizeValue is a positive number of bytes, written like 512MiB or 2GB.
type sizeValue int64

func (v *sizeValue) Type() string   { return "size" }
func (v *sizeValue) String() string { return strconv.FormatInt(int64(*v), 10) }

func (v *sizeValue) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	// The parser drops commas, which would read 1,5GB as 15GB.
	if err != nil || bytes == 0 || bytes > math.MaxInt64 || strings.Contains(text, ",") {
		return errors.New("write a size above 0, such as 512MiB or 2GB")
	}
	*v = sizeValue(bytes)
	return nil
}

// countValue is a positive whole number.
type countValue int64

func (v *countValue) Type() string   { return "number" }
func (v *countValue) String() string { return strconv.FormatInt(int64(*v), 10) }

func (v *countValue) Set(text string) error {
	count, err := strconv.ParseInt(text, 10, 64)
	if err != nil || count < 1 {
		return errors.New("write a whole number above 0")
	}
	*v = countValue(count)
	return nil
}

// durationValue is a positive duration. It also takes the days and weeks of the ranking language.
type durationValue time.Duration

func (v *durationValue) Type() string { return "duration" }

func (v *durationValue) String() string {
	if *v == 0 {
		return "" // keeps the help from claiming a default of 0s
	}
	return time.Duration(*v).String()
}

func (v *durationValue) Set(text string) error {
	duration, err := wire.ParseDuration(text)
	if err == nil {
		*v = durationValue(duration)
	}
	return err
}

// retainValue collects SIGNAL=AGE pairs, from repeated flags or separated by commas.
type retainValue map[string]time.Duration

func (v retainValue) Type() string { return "SIGNAL=AGE" }

func (v retainValue) String() string {
	var pairs []string
	for _, signal := range slices.Sorted(maps.Keys(v)) {
		pairs = append(pairs, signal+"="+v[signal].String())
	}
	return strings.Join(pairs, ",")
}

func (v retainValue) Set(text string) error {
	for pair := range strings.SplitSeq(text, ",") {
		signal, written, ok := importflag.CutPair(strings.TrimSpace(pair))
		if !ok {
			return fmt.Errorf("%q is not SIGNAL=AGE, such as view=90d", pair)
		}
		var age durationValue
		if err := age.Set(written); err != nil {
			return fmt.Errorf("the age of %q: %w", signal, err)
		}
		if _, repeated := v[signal]; repeated {
			return fmt.Errorf("%q has two ages; give one", signal)
		}
		v[signal] = time.Duration(age)
	}
	return nil
}
