package table_test

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

var when = time.Date(2024, 3, 14, 9, 30, 15, 0, time.UTC)

func sampleWorkbook(t testing.TB, moreSheets ...string) []byte {
	book := excelize.NewFile()
	require.NoError(t, book.SetCellValue("Sheet1", "A1", "Read me first"))
	for _, sheet := range append([]string{"Sales"}, moreSheets...) {
		_, err := book.NewSheet(sheet)
		require.NoError(t, err)
		zip, err := book.NewStyle(&excelize.Style{CustomNumFmt: new("00000")})
		require.NoError(t, err)
		money, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`#,##0 "days";[Red]0`)})
		require.NoError(t, errors.Join(err,
			book.SetSheetRow(sheet, "B1", &[]any{"Report"}),
			book.SetSheetRow(sheet, "B3", &[]any{"item", "n", "at", "ok", "zip"}),
			book.SetSheetRow(sheet, "B4", &[]any{" " + sheet, 1234.56, when, true, 501}),
			book.SetSheetRow(sheet, "B6", &[]any{17850.0, nil, nil, false}),
			book.SetCellStyle(sheet, "F4", "F4", zip), book.SetCellStyle(sheet, "C4", "C4", money)))
	}
	content, err := book.WriteToBuffer()
	require.NoError(t, err)
	return content.Bytes()
}

func TestWorkbook(t *testing.T) {
	options := table.Options{Required: []string{"item", "n", "at", "ok", "zip"}}
	rows, err := read(table.NewSource("f", sampleWorkbook(t)), options)
	require.NoError(t, err)
	assert.Equal(t, []string{"Sales|1234.56|2024-03-14T09:30:15|true|00501", "17850|||false|"}, rows)

	twoYears := table.NewSource("f", sampleWorkbook(t, "Older"))
	_, err = read(twoYears, options)
	require.ErrorContains(t, err, `"Sales", "Older" all have the columns; choose one with --sheet`)
	options.Sheet = "older"
	rows, err = read(twoYears, options)
	require.NoError(t, err)
	assert.True(t, strings.HasPrefix(rows[0], "Older|"), rows[0])
}

func TestParquet(t *testing.T) {
	type line struct {
		SKU  string   `parquet:"sku"`
		Tags []string `parquet:"tags,list"`
	}
	type order struct {
		ID     uint64           `parquet:"id"`
		Note   *string          `parquet:"note,optional"`
		Rate   float32          `parquet:"rate"`
		Price  int64            `parquet:"price,decimal(2:18)"`
		At     time.Time        `parquet:"at,timestamp(millisecond)"`
		Day    int32            `parquet:"day,date"`
		Lines  []line           `parquet:"lines,list"`
		Counts map[string]int32 `parquet:"counts"`
	}
	var content bytes.Buffer
	require.NoError(t, parquet.Write(&content, []order{
		{math.MaxUint64, new("né"), 0.1, -1250, when, 1, []line{{"a", []string{"x", "y"}}, {"b", nil}}, map[string]int32{"k": 2}},
		{ID: 2, Rate: float32(math.NaN()), At: when},
	}))
	source, err := table.OpenSource("-", strings.NewReader(gzipped(t, content.String())))
	require.NoError(t, err)
	rows, err := read(source, table.Options{Required: strings.Fields("id note rate price at day lines counts lines.1.sku")})
	require.NoError(t, errors.Join(err, source.Close()))
	assert.Equal(t, []string{
		`18446744073709551615|né|0.1|-12.50|2024-03-14T09:30:15Z|1970-01-02|[{"sku":"a","tags":["x","y"]},{"sku":"b","tags":[]}]|{"k":2}|b`,
		`2|||0.00|2024-03-14T09:30:15Z|1970-01-01|[]|{}|`,
	}, rows)

	for at := 0; at < content.Len(); at += 5 {
		damaged := bytes.Clone(content.Bytes())
		damaged[at] ^= 4
		if _, err := read(table.NewSource("f", damaged), table.Options{}); err != nil {
			require.ErrorIs(t, err, api.ErrInvalid, "byte %d", at)
		}
	}
}
