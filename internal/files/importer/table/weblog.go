package table

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

var logColumns = []string{"client", "user", "time", "method", "path", "query", "status", "bytes", "referer", "agent"}

const logTimeLayout = "02/Jan/2006:15:04:05 -0700"

// webLog reads the common and the combined log format of web servers. What a line has after them is left out.
type webLog struct{ text *window }

// isWebLog reports whether half of the first lines, or more, are those of a log.
func isWebLog(head *window) bool {
	const enough = 10
	lines, sound := 0, 0
	for row := new(Row); lines < enough && (webLog{head}).next(row) == nil; lines++ {
		if row.Fault == "" {
			sound++
		}
	}
	return sound > 0 && 2*sound >= lines
}

func (t *Table) openWebLog() {
	t.reader, t.columns, t.format = webLog{t.text}, slices.Clone(logColumns), "a web server's log"
}

func (w webLog) next(row *Row) error {
	for {
		n, err := w.text.peekLine()
		if err != nil {
			return err
		}
		row.reset(w.text.line)
		w.text.takeLine(row, n)
		line := Trim(row.raw)
		if line == "" {
			continue
		}
		if !splitLogLine(line, row) && row.Fault == "" {
			row.Cells, row.Fault = append(row.Cells[:0], Cell{Text: line}), "the line is not in the common or the combined log format"
		}
		return nil
	}
}

func splitLogLine(line string, row *Row) bool {
	before, rest, _ := strings.Cut(line, " [")
	written, rest, _ := strings.Cut(rest, "] ")
	at, err := time.Parse(logTimeLayout, written)
	client, user, known := splitClient(before)
	request, rest, quoted := cutQuoted(rest)
	status, rest, _ := strings.Cut(rest, " ")
	size, rest, _ := strings.Cut(rest, " ")
	if err != nil || !known || !quoted || !isCount(status) || !isCount(size) {
		return false
	}
	var referer, agent string
	if strings.HasPrefix(rest, `"`) {
		if referer, rest, quoted = cutQuoted(rest); quoted && strings.HasPrefix(rest, `"`) {
			agent, _, quoted = cutQuoted(rest)
		}
	}
	method, path, query := splitRequest(request)
	for _, cell := range [...]Cell{{Text: client}, {Text: user}, {Text: at.Format(time.RFC3339Nano), Type: Time}, {Text: method}, {Text: path},
		{Text: query}, {Text: status}, {Text: size}, {Text: referer}, {Text: agent}} {
		if cell.Text == "-" || cell.Text == `""` {
			cell.Text = ""
		}
		row.Cells = append(row.Cells, cell)
	}
	return quoted
}

// splitClient reads what precedes the time: perhaps a virtual host, then the client, its ident and the user.
func splitClient(text string) (client, user string, ok bool) {
	client, rest, _ := strings.Cut(text, " ")
	ident, user, ok := strings.Cut(rest, " ")
	if ident == "-" || !strings.Contains(user, " ") {
		return client, unescapeLog(user), ok
	}
	user, ok = strings.CutPrefix(user, "- ")
	return ident, unescapeLog(user), ok && !strings.HasSuffix(client, ",") // a comma lists proxies, and is no virtual host
}

func isCount(text string) bool {
	return text == "-" || text != "" && strings.Trim(text, "0123456789") == ""
}

// splitRequest returns nothing for what is no request, such as a TLS handshake on a plain port.
func splitRequest(request string) (method, path, query string) {
	method, target, ok := strings.Cut(request, " ")
	if !ok || strings.ContainsFunc(method, func(r rune) bool { return (r < 'A' || r > 'Z') && r != '-' && r != '_' }) {
		return "", "", ""
	}
	if end := strings.LastIndex(target, " HTTP/"); end >= 0 {
		target = target[:end]
	}
	path, query, _ = strings.Cut(target, "?")
	return method, path, query
}

// cutQuoted reads the quoted text at the start, in which a backslash escapes.
func cutQuoted(text string) (content, rest string, ok bool) {
	for at := 1; at < len(text) && text[0] == '"'; at++ {
		switch {
		case text[at] == '\\':
			at++
		case text[at] == '"' && (at+1 == len(text) || text[at+1] == ' '):
			return unescapeLog(text[1:at]), strings.TrimLeft(text[at+1:], " "), true
		}
	}
	return "", "", false
}

// unescapeLog undoes \", \\ and \xHH. It keeps the escapes of control characters, and all of them if the result is not UTF-8.
func unescapeLog(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	plain := make([]byte, 0, len(text))
	for at := 0; at < len(text); at++ {
		b, rest := text[at], text[at+1:]
		if b == '\\' && (strings.HasPrefix(rest, `"`) || strings.HasPrefix(rest, `\`)) {
			b, at = rest[0], at+1
		} else if b == '\\' && len(rest) >= 3 && rest[0] == 'x' {
			if code, err := strconv.ParseUint(rest[1:3], 16, 8); err == nil && code >= ' ' && code != 0x7f {
				b, at = byte(code), at+3
			}
		}
		plain = append(plain, b)
	}
	if !utf8.Valid(plain) {
		return text
	}
	return string(plain)
}
