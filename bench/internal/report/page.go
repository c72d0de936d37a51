package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	pageFile  = "performance.md"
	chartFile = "performance.svg"
	// dataFile holds the page's rows, so that measuring some sections again keeps the others in the chart.
	dataFile = "performance.json"

	blockEnd = "<!-- end -->"
)

// Section is the rows of one part of the benchmark, and how they were obtained.
type Section struct {
	Name    string `json:"name"`
	Command string `json:"command"`
	Machine string `json:"machine"`
	Rows    []Row  `json:"rows"`
}

// Write puts a section into the page in dir, in place of its last results, and draws the chart again.
// The page marks each place with <!-- bench NAME --> and <!-- end -->.
func Write(dir string, measured Section) error {
	content, err := os.ReadFile(filepath.Join(dir, pageFile))
	if err != nil {
		return err
	}
	page := string(content)
	sections, err := load(filepath.Join(dir, dataFile))
	if err != nil {
		return err
	}
	sections = append(slices.DeleteFunc(sections, func(s Section) bool { return s.Name == measured.Name }), measured)
	slices.SortFunc(sections, func(a, b Section) int {
		return strings.Index(page, blockStart(a.Name)) - strings.Index(page, blockStart(b.Name))
	})
	blocks := map[string]string{
		"chart": "![Tidal's lead over the quicker peer in the main rows of the tables below](" + chartFile + ")\n",
		"runs":  runsTable(sections),
	}
	for _, section := range sections {
		blocks[section.Name] = rowsTable(section.Rows)
	}
	for name, block := range blocks {
		before, rest, started := strings.Cut(page, blockStart(name))
		_, after, ended := strings.Cut(rest, blockEnd)
		if !started || !ended {
			return fmt.Errorf("%s has no place for %q; add the lines %s and %s", pageFile, name, blockStart(name), blockEnd)
		}
		page = before + blockStart(name) + "\n\n" + block + "\n" + blockEnd + after
	}
	data, err := json.MarshalIndent(sections, "", "  ")
	if err != nil {
		return err
	}
	for name, content := range map[string]string{pageFile: page, chartFile: chart(sections), dataFile: string(data) + "\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func blockStart(name string) string { return "<!-- bench " + name + " -->" }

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

func rowsTable(rows []Row) string {
	table := "| Measure | Tidal | Compared with | Lead | Target | |\n|---|--:|---|--:|--:|---|\n"
	for _, row := range rows {
		table += "| " + strings.Join(row.cells(), " | ") + " |\n"
	}
	return table
}

// runsTable has a line for each command and machine.
func runsTable(sections []Section) string {
	var runs []string
	names := map[string][]string{}
	for _, section := range sections {
		run := "`" + section.Command + "` | " + section.Machine
		if names[run] == nil {
			runs = append(runs, run)
		}
		names[run] = append(names[run], section.Name)
	}
	table := "| Sections | Command, in `bench/` | Machine |\n|---|---|---|\n"
	for _, run := range runs {
		table += "| " + strings.Join(names[run], ", ") + " | " + run + " |\n"
	}
	return table
}
