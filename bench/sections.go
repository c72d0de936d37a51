package main

// section is a few rows that can be measured by themselves.
type section struct {
	name    string
	measure func(*bench) error
	// fixture names the databases that it shares with its neighbours in the list, so that they are loaded once.
	fixture string
	// onRequest leaves it out of a run that does not name it, and off the page.
	onRequest bool
	// ratings says that it needs the file of -ratings, and is left out without one.
	ratings bool
}

var sections = []section{
	{name: "ingest", measure: (*bench).ingest},
	{name: "ids", measure: (*bench).ids},
	{name: "labels", measure: (*bench).labels},
	{name: "replace", measure: (*bench).replace},
	{name: "clients", measure: (*bench).clients},
	{name: "import", measure: (*bench).importFile},
	{name: "entities", measure: (*bench).entities},
	{name: "removals", measure: (*bench).removals},
	{name: "chunks", measure: (*bench).chunks},
	{name: "revote", measure: (*bench).revote, fixture: "votes"},
	{name: "merge", measure: (*bench).mergeItem, fixture: "votes"},
	{name: "queries", measure: (*bench).queries, fixture: "main"},
	{name: "category", measure: (*bench).category, fixture: "main"},
	{name: "ranges", measure: (*bench).ranges, fixture: "main"},
	{name: "related", measure: (*bench).related, fixture: "main"},
	{name: "paging", measure: (*bench).paging, fixture: "main"},
	{name: "tail", measure: (*bench).tail},
	{name: "selectors", measure: (*bench).selectors, fixture: "labelled"},
	{name: "countries", measure: (*bench).countries, fixture: "labelled"},
	{name: "followed", measure: (*bench).followed, fixture: "labelled"},
	{name: "leaderboard", measure: (*bench).leaderboard},
	{name: "cold", measure: (*bench).cold, fixture: "history"},
	{name: "past", measure: (*bench).past, fixture: "history"},
	{name: "pruning", measure: (*bench).pruning, fixture: "arrays"},
	{name: "unpruned", measure: (*bench).unpruned, fixture: "arrays"},
	{name: "movielens", measure: (*bench).movieLens, ratings: true},
	{name: "films", measure: (*bench).relatedFilms, ratings: true},
	{name: "backtest", measure: (*bench).backtest, ratings: true},
	{name: "graph", measure: (*bench).graph},
	{name: "keys", measure: (*bench).keys},
	{name: "cluster", measure: (*bench).cluster},
	{name: "opening", measure: (*bench).opening, onRequest: true},
	{name: "visitors", measure: (*bench).visitors, onRequest: true},
	{name: "scale", measure: (*bench).scale},
	{name: "largeimport", measure: (*bench).largeImport},
}

// sectionNames lists the sections that pass.
func sectionNames(passes func(section) bool) (names []string) {
	for _, s := range sections {
		if passes(s) {
			names = append(names, s.name)
		}
	}
	return names
}

func anySection(section) bool { return true }
