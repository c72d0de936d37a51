package importer

import (
	"errors"
	"fmt"
	"io"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// A sample has at most so many rows and columns, characters in a cell, and steps in a path.
const (
	sampleRows      = 100
	sampleColumns   = 200
	sampleCellRunes = 200
	sampleDepth     = 4
)

// Sample is the start of a file, from which to choose a mapping.
type Sample struct {
	// Columns are as a mapping names them. Values inside JSON have their paths.
	Columns []string
	// Rows have a cell for each column.
	Rows [][]string
}

// ReadSample returns the first rows that can be split into cells.
func ReadSample(source *table.Source, options Options) (Sample, error) {
	f := file{job: &job{Options: options}}
	t, err := source.Open(f.tableOptions())
	if err != nil {
		return Sample{}, err
	}
	defer t.Close()
	s := sampler{Sample: Sample{Columns: []string{}, Rows: [][]string{}}, places: map[string]int{}, nested: map[string]bool{}}
	for range sampleRows {
		row, err := t.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return Sample{}, err
		} else if row.Fault == "" {
			s.addRow(t.Columns(), row)
		}
	}
	for i, row := range s.Rows {
		s.Rows[i] = row[:len(s.Columns)]
	}
	return s.Sample, nil
}

type sampler struct {
	Sample
	places map[string]int
	// nested holds the columns that have had JSON, which are shown by their paths.
	nested map[string]bool
}

func (s *sampler) addRow(columns []string, row *table.Row) {
	s.Rows = append(s.Rows, make([]string, sampleColumns))
	for i, column := range columns {
		if cell := row.Cell(i); cell.Type == table.Object || cell.Type == table.List {
			s.nested[column] = true
			s.addJSON(column, gjson.Parse(cell.Text), 1)
		} else if cell.Text != "" || !s.nested[column] {
			s.add(column, cell.Text)
		}
	}
}

// addJSON shows a list of objects by its first.
func (s *sampler) addJSON(path string, value gjson.Result, depth int) {
	if first := value.Get("0"); value.IsArray() && first.IsObject() && depth < sampleDepth {
		path, value = path+"[]", first
	}
	if !value.IsObject() || depth == sampleDepth {
		s.add(path, value.String())
		return
	}
	for key, member := range value.ForEach {
		s.addJSON(path+"."+key.Str, member, depth+1)
	}
}

func (s *sampler) add(column, text string) {
	place, known := s.places[column]
	if !known {
		if place = len(s.Columns); place == sampleColumns || column == "" || len(column) > 4*sampleCellRunes {
			return
		}
		s.places[column], s.Columns = place, append(s.Columns, column)
	}
	s.Rows[len(s.Rows)-1][place] = fmt.Sprintf("%.*s", sampleCellRunes, text)
}
