package api

// Paging selects one page of a list.
type Paging struct {
	// Limit is 100 when 0, and at most MaxPageItems.
	Limit int
	// After is the Next of the page before.
	After string
}

// Page is part of a list. Next is empty on the last page.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next"`
}
