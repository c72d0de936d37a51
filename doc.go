// Package tidal is a signal database. Send it what people do, and ask what is
// hot, for everyone or for one person:
//
//	db, err := tidal.Open("tidal-data", tidal.Options{})
//	defer db.Close()
//	_, err = db.Send(ctx, tidal.Event{Signal: "view", Entity: "post:hello", Actor: "user:1"})
//	answer, err := db.Top(ctx, tidal.Query{Kind: "post", By: "decay(view, 6h)"})
//
// Nothing is declared beforehand, and every ranking is exact: the same as
// evaluating it over all raw events.
//
// A DB is safe for concurrent use. Each write is atomic; when it returns nil it
// is on disk and visible to the next read. Each read sees whole writes only.
// Errors are for errors.Is with this package's Err values, and most are an
// *Error that names their place in the input.
//
// The values are defined in package api, which package client shares.
package tidal
