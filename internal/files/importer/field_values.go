package importer

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// split returns the values in a cell, without empty ones, and whether they form a list.
func (c *fieldColumn) split(cell table.Cell) (items []table.Cell, isList bool) {
	switch {
	case cell.Type == table.List:
		items = cell.Elements()
	case c.separator == "":
		return []table.Cell{cell}, false
	case cell.Type == table.Untyped, cell.Type == table.String:
		for text := range strings.SplitSeq(cell.Text, c.separator) {
			items = append(items, table.Cell{Text: table.Trim(text), Type: cell.Type})
		}
	default:
		items = []table.Cell{cell}
	}
	return slices.DeleteFunc(items, func(item table.Cell) bool { return item.Text == "" }), true
}

// value reads a cell as the field's type. It is null if the cell holds only separators.
func (c *fieldColumn) value(cell table.Cell) (api.Value, error) {
	if c.plan.fieldType == api.TypeJSON && cell.Type == table.List {
		return api.JSON(cell.Text), nil
	}
	items, isList := c.split(cell)
	if !isList {
		return c.scalar(cell)
	}
	if len(items) == 0 && cell.Type != table.List {
		return api.Value{}, nil
	}
	values := make([]api.Value, len(items))
	var failure error
	for i, item := range items {
		var err error
		if values[i], err = c.scalar(item); failure == nil {
			failure = err
		}
	}
	return api.List(values...), failure
}

func (c *fieldColumn) scalar(cell table.Cell) (api.Value, error) {
	switch c.plan.fieldType {
	case api.TypeNumber:
		plain, err := c.numbers.Plain(cell)
		if err != nil {
			return api.Value{}, err
		}
		if !strings.ContainsAny(plain, ".eE") && spelling.Rounds(plain) {
			return api.Value{}, fmt.Errorf("%.60q is an integer that the type number would round; int or text would hold it", cell.Text)
		}
		number, err := c.numbers.Read(table.Cell{Text: plain, Type: table.Number})
		return api.Number(number), err
	case api.TypeInt:
		plain, err := c.numbers.Plain(cell)
		return api.JSON(withoutLeadingZeros(plain)), err
	case api.TypeBool:
		truth, known := truthWords[strings.ToLower(cell.Text)]
		if !known {
			return api.Value{}, fmt.Errorf("%.60q is not true or false", cell.Text)
		}
		return api.Bool(truth), nil
	case api.TypeTime:
		at, err := c.times.Read(cell)
		return api.Time(at), err
	case api.TypeDate:
		at, err := c.times.Read(cell)
		if hour, minute, second := at.Clock(); err == nil && hour+minute+second+at.Nanosecond() != 0 {
			err = fmt.Errorf("%.60q has a time of day, which the type date would lose", cell.Text)
		}
		return api.Text(at.Format(time.DateOnly)), err
	case api.TypeRef:
		target, err := c.names.Read(cell)
		if c.refKind != "" {
			target = c.refKind + ":" + target
		}
		return api.Text(target), err
	case api.TypeJSON:
		value := api.JSON(cell.Text)
		if cell.Type == table.Time || cell.Type == table.String && (value.Err() != nil || !strings.ContainsAny(cell.Text[:1], "{[")) {
			value = api.Text(cell.Text)
		}
		return value, nil
	default:
		return api.Text(cell.Text), nil
	}
}

// truthWords are for a field that is known to be a bool. Only true and false make it one.
var truthWords = map[string]bool{
	"true": true, "t": true, "yes": true, "y": true, "1": true, "1.0": true,
	"false": false, "f": false, "no": false, "n": false, "0": false, "0.0": false,
}

func withoutLeadingZeros(plain string) string {
	digits, negative := strings.CutPrefix(plain, "-")
	for len(digits) > 1 && digits[0] == '0' && digits[1] >= '0' && digits[1] <= '9' {
		digits = digits[1:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}
