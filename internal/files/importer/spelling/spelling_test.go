package spelling_test

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

type reader[T any] interface {
	Read(table.Cell) (T, error)
	Settle(spelling.File) (spelling.Decision, error)
}

// readColumn reads cells, which | separates, as an import does. A bad cell gives "bad", and a refusal its message.
func readColumn[T any](column reader[T], cells, delimiter string, show func(T) string) string {
	pass := func() string {
		var read []string
		for text := range strings.SplitSeq(cells, "|") {
			if value, err := column.Read(table.Cell{Text: text}); err != nil {
				read = append(read, "bad")
			} else {
				read = append(read, show(value))
			}
		}
		return strings.Join(read, "|")
	}
	first := pass()
	decision, err := column.Settle(spelling.File{Delimiter: delimiter})
	switch {
	case err != nil:
		return err.Error()
	case decision.Changed:
		return pass()
	}
	return first
}

func assertRead(t *testing.T, want, got, cells string) {
	t.Helper()
	if strings.HasPrefix(want, "--") {
		assert.Contains(t, got, want, cells)
	} else {
		assert.Equal(t, want, got, cells)
	}
}

func TestNumbers(t *testing.T) {
	for _, c := range [][3]string{
		{",", "2.5|-1|+3|.5|1e3|2.5E+00", "2.5|-1|3|0.5|1000|2.5"},
		{",", "1,200|1,234,567.25|12,34,567", "1200|1234567.25|1234567"},
		{",", "4.125|7", "4.125|7"},
		{",", "1,200|7", "1200|7"},
		{";", "1.200|2,5|1.234.567,25", "1200|2.5|1234567.25"},
		{";", "1,200|0,125", "1.2|0.125"},
		{";", "1\u00a0234,5|1 000|1'000", "1234.5|1000|1000"},
		{";", "1.200|2.5", "1.2|2.5"},
		{";", "1.200|7", "--decimal"},
		{"\t", "1,200|7", "--decimal"},
		{";", "2.5|2,5|1.200", "--decimal"},
		{",", "2,5" + strings.Repeat("|4.125", 30), "--decimal"},
		{",", "2.5|3.5|2,5", "2.5|3.5|bad"},
		{",", "−1|(2)|3-|$-4|-$5|6 $|１２|€7", "-1|-2|-3|-4|-5|6|12|bad"},
		{",", "NaN|Inf|0x10|1_0|n/a|5%|ca. 5|1,2,3|--1|1e999|.|12 kg", "bad|bad|bad|bad|bad|bad|bad|bad|bad|bad|bad|bad"},
	} {
		got := readColumn(new(spelling.Numbers), c[1], c[0], func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) })
		assertRead(t, c[2], got, c[1])
	}
	assert.Equal(t, "1200", readColumn(&spelling.Numbers{Decimal: ','}, "1.200", ",", func(f float64) string { return fmt.Sprint(f) }))
}

func TestOnlyQuantitiesMakeANumberColumn(t *testing.T) {
	for text, want := range map[string]bool{
		"0": true, "0.5": true, "-12": true, "9007199254740992": true, "1.000000000000000056e-01": true, "1e22": true,
		"007": false, "9007199254740993": false, "0.1234567890123456789": false, "1e-999": false,
		"+4915112345678": false, "192.168.100.101": false, "1.2.3": false,
	} {
		assert.Equal(t, want, new(spelling.Numbers).Observe(table.Cell{Text: text}), text)
	}
}

func TestNames(t *testing.T) {
	for _, c := range [][3]string{
		{",", "17850.0|85123A|12|007|1.785E+04|12E3", "17850|85123A|12|007|17850|12E3"},
		{",", "1.0|1.5|2.0", "1.0|1.5|2.0"},
		{",", "17,850|12", "17850|12"},
		{",", "17,850|1200", "17,850|1200"},
		{",", "17.850|12.0", "17.850|12.0"},
		{";", "17.850|12", "17850|12"},
		{";", "192.168.100.101", "192.168.100.101"},
		{",", "1.23457E+15|9007199254740992.0|9007199254740993", "bad|bad|9007199254740993"},
	} {
		assertRead(t, c[2], readColumn(new(spelling.Names), c[1], c[0], func(s string) string { return s }), c[1])
	}
}

func TestOtherColumnsSettleTheDecimalMark(t *testing.T) {
	file := spelling.File{Delimiter: "\t", Sample: []table.Row{{Cells: []table.Cell{{Text: "2,5"}}}}}
	var names spelling.Names
	var numbers spelling.Numbers
	for pass := range 2 {
		name, err := names.Read(table.Cell{Text: "17.850"})
		require.NoError(t, err)
		number, err := numbers.Read(table.Cell{Text: "1,250"})
		require.NoError(t, err)
		assert.Equal(t, []string{"17.850 1250", "17850 1.25"}[pass], fmt.Sprint(name, " ", number))
		_, err = names.Settle(file)
		require.NoError(t, err)
		_, err = numbers.Settle(file)
		require.NoError(t, err)
	}
}

func showTime(at time.Time) string { return at.UTC().Format("2006-01-02 15:04:05.999999") }

var spellingsOfOneTime = []string{
	"2024-03-14T21:30:00Z", "2024-03-14 21:30", "2024-03-15t03:00:00.000+05:30", "2024-03-14 22:30:00+0100", "2024-03-14 17:30:00-04",
	"2024/3/14 21:30", "14.03.2024 21:30", "14.03.2024, 21.30 Uhr", "3/14/24 9:30 PM", "3/14/2024 9:30\u202fp.m.", "14-Mar-24 21:30",
	"March 14th, 2024 at 9:30pm", "14. März 2024 21:30", "Thu, 14 Mar 2024 21:30:00 GMT", "Thu Mar 14 17:30:00 EDT 2024",
	"Thu Mar 14 2024 22:30:00 GMT+0100 (Central European Time)", "[14/Mar/2024:14:30:00 -0700]", "2024-03-14 22:30:00 +0100 CET",
	"Thu Mar 14 21:30:00 +0000 2024", "2024年3月14日 21:30", "20240314T213000Z", "20240314 21:30", "20240314213000", "202403142130",
	"1710451800", "1710451800000", "1710451800000000", "1710451800000000000", "1710451800.0", "1,710,451,800", "1.7104518e9",
}

func TestSpellingsOfOneTime(t *testing.T) {
	for _, text := range spellingsOfOneTime {
		assert.Equal(t, "2024-03-14 21:30:00", readColumn(&spelling.Times{Zone: time.UTC}, text, ",", showTime), text)
	}
}

func TestTimes(t *testing.T) {
	for _, c := range [][3]string{
		{"", "03/04/2024|05/06/2024", "--time-format dmy"},
		{"", "03/04/2024|13/04/2024", "2024-04-03 00:00:00|2024-04-13 00:00:00"},
		{"", "03/04/2024|04/13/2024", "2024-03-04 00:00:00|2024-04-13 00:00:00"},
		{"", "13/04/2024|04/13/2024", "--time-format dmy"},
		{"", "04/04/2024", "2024-04-04 00:00:00"},
		{"", "24-03-14", "--time-format ymd"},
		{"", "45365|45376.75", "--time-format excel"},
		{"", "2010|2011", "--time-format"},
		{"", "20101201|20101202|20101301", "2010-12-01 00:00:00|2010-12-02 00:00:00|bad"},
		{"", "20101201|5|6", "1970-08-21 15:40:01|1970-01-01 00:00:05|1970-01-01 00:00:06"},
		{"", "2024-03-14|0", "2024-03-14 00:00:00|bad"},
		{"", "1/1/70 12:05 AM|1/1/68 12:05 PM", "1970-01-01 00:05:00|2068-01-01 12:05:00"},
		{"", "2023-02-29|2024-03-14 25:00|2024-03-14 9:30 IST|soon|1.71041E+12|2024-03|9:30", "bad|bad|bad|bad|bad|bad|bad"},
		{"mdy", "03/04/2024|13/04/2024|2024-01-02", "2024-03-04 00:00:00|bad|2024-01-02 00:00:00"},
		{"ymd", "24-03-14", "2024-03-14 00:00:00"},
		{"excel", "45365.3958333333", "2024-03-14 09:30:00"},
		{"ms", "1500|-1|0.5", "1970-01-01 00:00:01.5|1969-12-31 23:59:59.999|1970-01-01 00:00:00.0005"},
		{"s", "20101201", "1970-08-21 15:40:01"},
		{"%d%m%Y %H:%M", "01022024 09:30|31022024 09:30|2024", "2024-02-01 09:30:00|bad|bad"},
	} {
		require.NoError(t, spelling.CheckTimeFormat(c[0]))
		assertRead(t, c[2], readColumn(&spelling.Times{Format: c[0], Zone: time.UTC}, c[1], ",", showTime), c[1])
	}
	assert.Error(t, spelling.CheckTimeFormat("DD/MM/YYYY"))
}

func TestTheZoneAppliesOnlyWithoutAnOffset(t *testing.T) {
	chicago, err := time.LoadLocation("America/Chicago")
	require.NoError(t, err)
	assert.Equal(t, "2024-01-14 15:00:00|2024-07-14 14:00:00|2024-01-14 15:00:00|2024-01-14 09:00:00|2023-11-14 22:13:20",
		readColumn(&spelling.Times{Zone: chicago}, "2024-01-14 09:00|2024-07-14 09:00|2024-01-14 09:00 CST|2024-01-14T09:00Z|1700000000", ",", showTime))
}

func FuzzCells(f *testing.F) {
	for _, text := range append([]string{"1.234,5", "($1,200.00)", "1.785E+04", "45365.5", "0.3", "1234567.1234567"}, spellingsOfOneTime...) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		cell := table.Cell{Text: text}
		for _, mark := range []byte{'.', ','} {
			numbers := spelling.Numbers{Decimal: mark}
			numbers.Observe(cell)
			if number, err := numbers.Read(cell); err == nil {
				require.False(t, math.IsNaN(number) || math.IsInf(number, 0))
				if standard, err := strconv.ParseFloat(text, 64); err == nil && mark == '.' {
					require.Equal(t, math.Float64bits(standard), math.Float64bits(number))
				}
			}
		}
		for _, format := range []string{"", "mdy", "ymd", "ms", "excel", "%d.%m.%Y"} {
			times := spelling.Times{Format: format, Zone: time.UTC}
			times.Observe(cell)
			at, err := times.Read(cell)
			if standard, standardErr := time.Parse(time.RFC3339Nano, text); standardErr == nil && err == nil {
				require.True(t, at.Equal(standard), "%v is not %v", at, standard)
			}
		}
		if name, err := new(spelling.Names).Read(cell); err == nil && name != text {
			want, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
			require.NoError(t, err)
			require.Equal(t, strconv.FormatFloat(want, 'f', 0, 64), name)
		}
	})
}
