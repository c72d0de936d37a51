package wire

// FileLine is one line of the answer to a file, and has one member. The last has the sample, the report or an error.
type FileLine struct {
	Progress *FileProgress `json:"progress,omitempty"`
	Note     string        `json:"note,omitempty" doc:"An assumption that was made, or something left out."`
	Sample   *FileSample   `json:"sample,omitempty"`
	Report   *FileReport   `json:"report,omitempty"`
	Error    *Problem      `json:"error,omitempty"`
}

// FileProgress says how far one pass over a file has come.
type FileProgress struct {
	Activity string `json:"activity" doc:"What the pass does, for people."`
	Done     int64  `json:"done" doc:"In bytes, as is total."`
	Total    int64  `json:"total"`
}

// FileSample is the start of a file.
type FileSample struct {
	Columns []string   `json:"columns" doc:"Up to 200, as flags name them."`
	Rows    [][]string `json:"rows" doc:"Up to 100, with long cells cut short."`
}

// FileReport counts the rows of an import.
type FileReport struct {
	Imported   int64    `json:"imported" doc:"Rows that went in, or would have in a dry run."`
	Bad        int64    `json:"bad" doc:"Rows that --skip-bad left out."`
	Repeated   int64    `json:"repeated" doc:"Rows that were imported before."`
	Duplicates int64    `json:"duplicates" doc:"Events with a known id, or that lost to a later one."`
	Preview    []string `json:"preview,omitempty" doc:"In a dry run, the first rows as JSON."`
}
