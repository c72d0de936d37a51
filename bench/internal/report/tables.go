package report

import (
	"slices"
	"strings"
)

// headlinePeers are the columns of the README's table.
var headlinePeers = []string{"Redis", "SQLite", "DuckDB"}

func tableRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func rowsTable(rows []Row) string {
	table := "| Measure | Tidal | Compared with | Lead |\n|---|--:|---|--:|\n"
	for _, row := range rows {
		table += tableRow(row.cells()...)
	}
	return table
}

func headlineTable(rows []Row) string {
	table := tableRow(append([]string{"", "Tidal"}, headlinePeers...)...) + "|---|--:|" + strings.Repeat("--:|", len(headlinePeers)) + "\n"
	for _, row := range rows {
		if !row.Headline {
			continue
		}
		cells := make([]string, len(headlinePeers))
		for _, peer := range row.Peers {
			if column := slices.Index(headlinePeers, peer.Name); column >= 0 {
				cells[column] = row.Unit.format(peer.Value)
			}
		}
		table += tableRow(append([]string{row.Chart, row.Unit.format(row.Tidal)}, cells...)...)
	}
	return table
}

// runsList has a line for each command and machine. It names the sections only if there are several.
func runsList(sections []Section) (list string) {
	var runs []string
	names := map[string][]string{}
	for _, section := range sections {
		run := "`" + section.Command + "`, in `bench/`, on " + section.Machine + ".\n"
		if names[run] == nil {
			runs = append(runs, run)
		}
		names[run] = append(names[run], section.Name)
	}
	if len(runs) == 1 {
		return "The figures are from one run of " + runs[0]
	}
	for _, run := range runs {
		list += "- " + strings.Join(names[run], ", ") + ": " + run
	}
	return list
}
