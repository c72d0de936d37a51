package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	pageFile  = "performance.md"
	chartFile = "performance.svg"
	// dataFile holds the page's rows, so that measuring some sections again keeps the others in the chart.
	dataFile = "performance.json"
)

// Section is the rows of one part of the benchmark, and how they were obtained.
type Section struct {
	Name    string `json:"name"`
	Command string `json:"command"`
	Machine string `json:"machine"`
	Rows    []Row  `json:"rows"`
}

// place matches a part of a page that is written here. Its mark names one of "chart", "runs"
// and "headline", or else the sections whose rows make its table.
var place = regexp.MustCompile(`(?s)<!-- bench ([a-z ]+) -->.*?<!-- end -->`)

// CheckPlaces returns an error unless the page in dir has a place for each of the sections.
func CheckPlaces(dir string, names ...string) error {
	placed, err := placedSections(dir)
	for _, name := range names {
		if err == nil && !slices.Contains(placed, name) {
			err = fmt.Errorf("%s has no place for %q; add the lines <!-- bench %[2]s --> and <!-- end -->", pageFile, name)
		}
	}
	return err
}

func placedSections(dir string) (names []string, err error) {
	page, err := os.ReadFile(filepath.Join(dir, pageFile))
	for _, match := range place.FindAllSubmatch(page, -1) {
		names = append(names, strings.Fields(string(match[1]))...)
	}
	return names, err
}

// Write puts a section into the page in dir, in place of its last results. It draws the chart
// again, and fills the place for the headline rows in the README of the directory above.
func Write(dir string, measured Section) error {
	if err := CheckPlaces(dir, measured.Name); err != nil {
		return err
	}
	placed, err := placedSections(dir)
	if err != nil {
		return err
	}
	sections, err := load(filepath.Join(dir, dataFile))
	if err != nil {
		return err
	}
	sections = slices.DeleteFunc(sections, func(s Section) bool { return s.Name == measured.Name || !slices.Contains(placed, s.Name) })
	sections = append(sections, measured)
	slices.SortFunc(sections, func(a, b Section) int { return slices.Index(placed, a.Name) - slices.Index(placed, b.Name) })
	data, err := json.MarshalIndent(sections, "", "  ")
	if err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(dir, dataFile), append(data, '\n'), 0o644),
		os.WriteFile(filepath.Join(dir, chartFile), []byte(chart(sections)), 0o644),
		fillPlaces(filepath.Join(dir, pageFile), sections),
		fillPlaces(filepath.Join(dir, "..", "README.md"), sections),
	)
}

func fillPlaces(path string, sections []Section) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, place.ReplaceAllFunc(page, func(old []byte) []byte {
		mark := string(place.FindSubmatch(old)[1])
		return fmt.Appendf(nil, "<!-- bench %s -->\n\n%s\n<!-- end -->", mark, block(mark, sections))
	}), 0o644)
}

func block(mark string, sections []Section) string {
	var all, named []Row
	for _, section := range sections {
		all = append(all, section.Rows...)
		if slices.Contains(strings.Fields(mark), section.Name) {
			named = append(named, section.Rows...)
		}
	}
	switch mark {
	case "chart":
		return "![Tidal's lead over the best peer in the main rows of the tables below](" + chartFile + ")\n"
	case "runs":
		return runsList(sections)
	case "headline":
		return headlineTable(all)
	default:
		return rowsTable(named)
	}
}

func load(path string) (sections []Section, err error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &sections); err != nil {
		return nil, fmt.Errorf("%s: %w; delete it and measure every section", path, err)
	}
	return sections, nil
}
