package table

import (
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

// maxRowDepth leaves room for the levels around a field's value.
const maxRowDepth = api.MaxDepth + 2

// jsonRows reads JSON Lines, an array of rows, or such an array inside one
// object. It finds where each row ends by itself, so that a broken row spoils
// no other. Keys become columns as they are met.
type jsonRows struct {
	table *Table
	text  *window
	// inArray is set between the brackets of an array of rows, and wrappers counts the objects around that array.
	inArray  bool
	wrappers int
	columnOf map[string]int
	// names are those of the places in a row that is an array.
	names   []string
	started bool
}

func (t *Table) openJSON() {
	j := &jsonRows{table: t, text: t.text, columnOf: map[string]int{}, names: t.options.Columns}
	t.reader, t.unseen = j, map[int]bool{}
	for _, name := range t.options.asked() {
		columns := []string{name}
		for _, path := range t.options.readings(name) {
			if !strings.Contains(name, "[") || len(lookup(t.columns, path.column)) == 0 { // one list may be spelt in two cases
				columns = append(columns, path.column)
			}
		}
		for _, column := range columns {
			if !slices.Contains(t.columns, column) {
				t.unseen[len(t.columns)] = true
				t.columns = append(t.columns, column)
			}
		}
	}
	if start, wrappers := j.wrappedArray(); start > 0 {
		j.text.line += countLineEnds(j.text.data[:start])
		j.text.data, j.inArray, j.wrappers = j.text.data[start:], true, wrappers
	}
}

// wrappedArray finds the rows in a text such as {"data": [{…}, …]}: the array
// whose first object has more of the columns than the text's own. It returns
// where they start and how many objects are around them, or zeros.
func (j *jsonRows) wrappedArray() (start, wrappers int) {
	const maxWrappers = 3
	asked := func(object gjson.Result) (count int) {
		object.ForEach(func(key, _ gjson.Result) bool {
			count += len(lookup(j.table.columns, key.Str))
			return true
		})
		return count
	}
	outer := gjson.Parse(j.text.data)
	if !outer.IsObject() {
		return 0, 0
	}
	most := asked(outer)
	var search func(object gjson.Result, depth int)
	search = func(object gjson.Result, depth int) {
		object.ForEach(func(_, value gjson.Result) bool {
			if value.IsObject() && depth < maxWrappers {
				search(value, depth+1)
			} else if first := value.Get("0"); value.IsArray() && first.IsObject() && asked(first) > most {
				start, wrappers, most = strings.Index(j.text.data, value.Raw)+1, depth, asked(first)
			}
			return true
		})
	}
	search(outer, 1)
	return start, wrappers
}

func (j *jsonRows) next(row *Row) error {
	if err := j.skipToRow(); err != nil {
		return err
	}
	row.reset(j.text.line)
	if j.text.data == "" {
		if !j.inArray {
			return io.EOF
		}
		j.inArray, row.Fault = false, "the file ends before the array's closing ]"
		return nil
	}
	end, depth, err := j.valueEnd(0)
	if err != nil {
		return err
	}
	j.text.take(row, end)
	j.text.line += countLineEnds(row.raw)
	isFirst := !j.started
	j.started = true
	switch {
	case row.Fault != "":
	case isFirst && j.takeHeader(row.raw):
		return j.next(row)
	case depth > maxRowDepth:
		row.Fault = fmt.Sprintf("the JSON is nested deeper than the limit of %d", api.MaxDepth)
	case row.raw[0] != '{' && row.raw[0] != '[':
		row.Fault = "the row is not a JSON object"
	case gjson.Valid(row.raw):
		j.fill(row, row.raw)
	default:
		strict := tighten(row.raw)
		if err := json.Unmarshal([]byte(strict), new(json.RawMessage)); err != nil {
			row.Fault = fmt.Sprintf("the row is not valid JSON: %v", err)
		} else {
			j.fill(row, strict)
		}
	}
	if row.Fault != "" {
		row.Cells = append(row.Cells[:0], Cell{Text: row.raw})
	}
	return nil
}

// takeHeader reports whether the first row is an array of the columns' names, and then uses them.
func (j *jsonRows) takeHeader(text string) bool {
	var names []string
	if json.Unmarshal([]byte(text), &names) != nil {
		return false
	}
	t := j.table
	isMissing := func(column string) bool {
		isPlace := strings.Trim(column, "0123456789") == "" // which a first row of data may hold by chance
		return isPlace || !t.options.offers(names, column) && !t.isFolder(column)
	}
	if len(t.options.Required) == 0 || slices.ContainsFunc(t.options.Required, isMissing) {
		return false
	}
	if len(j.names) == 0 {
		j.names = names
	} else if !slices.EqualFunc(names, j.names, SameName) {
		return false
	}
	t.header = text
	t.format = "JSON with the header in its first row"
	return true
}

var looseJSON = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\bNaN\b|,\s*[}\]]`)

// tighten drops trailing commas, and reads as null the NaN that Python writes for a missing number.
func tighten(text string) string {
	return looseJSON.ReplaceAllStringFunc(text, func(match string) string {
		switch match[0] {
		case 'N':
			return "null"
		case ',':
			return match[1:]
		}
		return match
	})
}

// skipToRow moves past everything between two rows.
func (j *jsonRows) skipToRow() error {
	for text := j.text; ; {
		if len(text.data) < 4096 && !text.complete {
			if err := text.extend(); err != nil {
				return err
			}
			continue
		}
		data := text.data
		skip := len(data) - len(strings.TrimLeft(data, " \t\r\n,\x00\x1e\ufeff"))
		var err error
		switch {
		case skip > 0:
		case data == "":
			return nil
		case data[0] == '#', strings.HasPrefix(data, "//"), strings.HasPrefix(data, "```"):
			skip, err = text.peekLine()
		case data[0] == '[' && !j.inArray && strings.IndexAny(strings.TrimLeft(data[1:], " \t\r\n"), "{[]/") == 0:
			skip, j.inArray = 1, true
		case data[0] == ']' && j.inArray:
			skip, _, err = j.valueEnd(1 + j.wrappers)
			j.inArray, j.wrappers = false, 0
		default:
			return nil
		}
		if err != nil {
			return err
		}
		text.line += countLineEnds(text.data[:skip])
		text.data = text.data[skip:]
	}
}

// valueEnd finds the end of the text that closes all brackets, depth of which are open already.
// A broken row ends with its line, or where the next one evidently starts.
func (j *jsonRows) valueEnd(depth int) (end, deepest int, err error) {
	inString, escaped := false, false
	for at := 0; ; at++ {
		for at+1 >= len(j.text.data) && !j.text.complete {
			if err := j.text.extend(); err != nil {
				return 0, 0, err
			}
		}
		data := j.text.data
		if at >= len(data) {
			return at, deepest, nil
		}
		switch b := data[at]; {
		case b == '\n' || b == '\r':
			if inString || depth == 0 || !j.inArray && strings.HasPrefix(data[at+1:], "{") {
				return len(strings.TrimSuffix(data[:at], "\r")), deepest, nil
			}
		case escaped:
			escaped = false
		case inString:
			escaped, inString = b == '\\', b != '"'
		case b == '"':
			inString = true
		case b == '{' || b == '[':
			depth++
			deepest = max(deepest, depth)
		case depth == 0 && j.inArray && at > 0 && (b == ',' || b == ']'):
			return at, deepest, nil
		case b == '}' || b == ']':
			if depth--; depth <= 0 {
				return at + 1, deepest, nil
			}
		}
	}
}

func (j *jsonRows) fill(row *Row, text string) {
	position, positional := 0, text[0] == '['
	gjson.Parse(text).ForEach(func(key, value gjson.Result) bool {
		name := key.Str
		if positional {
			name = strconv.Itoa(position + 1)
			if position < len(j.names) {
				name = j.names[position]
			}
			position++
		}
		column := j.column(name, text)
		switch {
		case column < 0:
			row.Fault = fmt.Sprintf("the file has more than the limit of %d different keys", MaxColumns)
		case row.Cell(column).Type != Untyped:
			row.Fault = fmt.Sprintf("the key %.80q occurs twice", name)
		default:
			row.set(column, jsonCell(value, j.table.options.Exact))
		}
		return row.Fault == ""
	})
}

// column returns a key's column, or -1 if there is no room for another. A key
// stands for one asked for in another case, unless its object has that one too.
func (j *jsonRows) column(key, object string) int {
	if column, ok := j.columnOf[key]; ok {
		return column
	}
	t := j.table
	if len(j.columnOf) >= MaxColumns {
		return -1
	}
	key = strings.Clone(key)
	column := len(t.columns)
	if found := lookup(t.columns, key); len(found) > 0 && (t.columns[found[0]] == key || !hasKey(object, t.columns[found[0]])) {
		column = found[0]
	} else {
		t.columns = append(t.columns, key)
	}
	delete(t.unseen, column)
	j.columnOf[key] = column
	return column
}

func hasKey(object, name string) (found bool) {
	gjson.Parse(object).ForEach(func(key, _ gjson.Result) bool {
		found = key.Str == name
		return !found
	})
	return found
}
