package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

const chunkBytes = 256 << 10

var errRowTooLong = fmt.Errorf("a row is longer than the limit of %d MiB", MaxRowBytes>>20)

// window is the unread part of a text, as far as it has been loaded. Cells are
// substrings of it, so a row costs no allocation.
type window struct {
	data string
	// line is the number of the line on which data starts.
	line int
	// complete reports that data reaches to the end of the text.
	complete bool

	stream  io.Reader
	pending []byte
	// guessing allows Windows-1252, and western records that it was needed.
	guessing, western bool
	// invalid records that some bytes were neither, so that rows need checking.
	invalid bool
}

// extend loads more text, at least doubling what is unread.
func (w *window) extend() error {
	if len(w.data) > MaxRowBytes {
		return errRowTooLong
	}
	buffer := w.pending
	for goal := len(buffer) + max(chunkBytes, len(w.data)); len(buffer) < goal && !w.complete; {
		buffer = slices.Grow(buffer, max(len(buffer), 4096))
		n, err := w.stream.Read(buffer[len(buffer):min(cap(buffer), goal)])
		buffer = buffer[:len(buffer)+n]
		if w.complete = errors.Is(err, io.EOF); err != nil && !w.complete {
			return fmt.Errorf("the file is damaged or incomplete: %w", err)
		}
	}
	cut := len(buffer)
	if !w.complete {
		cut = safeCut(buffer)
	}
	chunk := buffer[:cut]
	if !utf8.Valid(chunk) {
		if w.guessing {
			var changed bool
			chunk, changed = repairWestern(chunk)
			w.western = w.western || changed
		}
		w.invalid = w.invalid || !utf8.Valid(chunk)
	}
	w.data += string(chunk)
	w.pending = buffer[:copy(buffer, buffer[cut:])]
	return nil
}

// safeCut finds a place that splits no character and no CRLF, and if it can, no word.
func safeCut(buffer []byte) int {
	if i := bytes.LastIndexAny(buffer, "\n ,;\t"); i >= 0 {
		return i + 1
	}
	cut := len(buffer) - 1
	for cut > len(buffer)-utf8.UTFMax && !utf8.RuneStart(buffer[cut]) {
		cut--
	}
	if buffer[cut-1] == '\r' {
		cut--
	}
	return cut
}

// peekLine returns the length of the first line, without its end.
func (w *window) peekLine() (int, error) {
	for {
		if i := strings.IndexAny(w.data, "\r\n"); i >= 0 {
			return i, nil
		}
		if w.complete {
			if w.data == "" {
				return 0, io.EOF
			}
			return len(w.data), nil
		}
		if err := w.extend(); err != nil {
			return 0, err
		}
	}
}

// take makes the first n bytes the row's text and moves past them.
func (w *window) take(row *Row, n int) {
	row.raw, w.data = w.data[:n], w.data[n:]
	if w.invalid && !utf8.ValidString(row.raw) {
		row.Fault = "the text is not UTF-8; name its encoding with --encoding, such as windows-1252, windows-1251, gbk or shift_jis"
	}
}

// takeLine is take for a row that ends with its line.
func (w *window) takeLine(row *Row, n int) {
	w.take(row, n)
	w.line++
	switch {
	case w.data == "":
		row.Unterminated = true
	case strings.HasPrefix(w.data, "\r\n"):
		w.data = w.data[2:]
	default:
		w.data = w.data[1:]
	}
}

// head returns a window on the whole lines that are loaded, for trying out formats.
func (w *window) head() *window {
	data := w.data
	if i := strings.LastIndexAny(data, "\r\n"); i >= 0 && !w.complete {
		data = data[:i+1]
	}
	return &window{data: data, line: w.line, complete: true}
}

func countLineEnds(text string) int {
	n := strings.Count(text, "\n")
	if returns := strings.Count(text, "\r"); returns > 0 {
		n += returns - strings.Count(text, "\r\n")
	}
	return n
}
