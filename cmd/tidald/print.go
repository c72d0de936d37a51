package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/tidaldb/tidal/api"
)

// printable replaces each character that would steer a terminal by its JSON
// escape, so that JSON keeps its meaning. Those in keep stay.
func printable(text, keep string) string {
	var out strings.Builder
	for _, r := range text {
		if (unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)) && !strings.ContainsRune(keep, r) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// printableLines is printable for text that has a layout of its own.
func printableLines(text string) string { return printable(text, "\n\t") }

// printableError keeps the lines of an error that lists several, or points into an expression.
// In any other refusal of one place, a line break is part of a name.
func printableError(err error) string {
	text := err.Error()
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Place != "" {
		oneLine := refusal.Place
		if refusal.Position == 0 {
			oneLine = refusal.Error()
		}
		text = strings.Replace(text, oneLine, printable(oneLine, ""), 1)
	}
	return printableLines(text)
}

// escapingWriter passes on whole lines, made printable. It holds back the rest, which may end inside a character.
type escapingWriter struct {
	w       io.Writer
	partial []byte
}

func (e *escapingWriter) Write(p []byte) (int, error) {
	end := bytes.LastIndexByte(p, '\n') + 1
	if end > 0 {
		lines := string(e.partial) + string(p[:end])
		e.partial = e.partial[:0]
		if _, err := io.WriteString(e.w, printableLines(lines)); err != nil {
			return 0, err
		}
	}
	e.partial = append(e.partial, p[end:]...)
	return len(p), nil
}

// printf writes a line of the result.
func (a *app) printf(format string, args ...any) error {
	_, err := fmt.Fprintln(a.stdout, printableLines(fmt.Sprintf(format, args...)))
	return err
}

// notef writes a line to stderr, where a failure has nobody left to tell.
func (a *app) notef(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, printableLines(fmt.Sprintf(format, args...)))
}

func (a *app) printWarnings(warnings []string) {
	for _, warning := range warnings {
		a.notef("warning: %s", printable(warning, ""))
	}
}

func (a *app) printJSON(answer any) error {
	encoder := json.NewEncoder(&escapingWriter{w: a.stdout})
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(answer)
}

func showsOnTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// formatNumber keeps every digit before the point, and six significant ones otherwise.
func formatNumber(number float64) string {
	if size := math.Abs(number); size >= 1e5 && size < 1e15 {
		return strconv.FormatFloat(math.Round(number*100)/100, 'f', -1, 64)
	}
	return strconv.FormatFloat(number, 'g', 6, 64)
}

// formatValue shows text without quotes and lists without brackets.
func formatValue(value api.Value) string {
	if text, ok := value.Text(); ok || value.IsNull() {
		return text
	}
	values, ok := value.List()
	if !ok {
		return value.String()
	}
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = formatValue(value)
	}
	return strings.Join(texts, ", ")
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func formatBytes(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
