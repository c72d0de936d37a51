package main

import (
	"fmt"
	"path/filepath"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

// renames renames a user who holds every grant, and in turn one who holds none.
func (b *bench) renames(dir string) (err error) {
	grants := make([]tidal.Grant, b.size.grants)
	for doc := range grants {
		grants[doc] = editor("user:busy-0", doc, 1)
	}
	db, err := b.openTidalGrants(filepath.Join(dir, "tidal"), grants)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, db)
	if err := db.MergeFields(b.ctx, tidal.EntityFields{Entity: "user:idle-0"}); err != nil {
		return err
	}
	file, err := openSQLiteGrants(filepath.Join(dir, "grants.db"), grantsByID, grants)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, file)

	inTidal := func(from, to string) error { return db.Rename(b.ctx, "user:"+from, to) }
	inSQLite := func(from, to string) error {
		return file.Commit(system.SQL(`UPDATE entities SET name = ? WHERE name = ?`, "user:"+to, "user:"+from))
	}
	renamers := []struct {
		user    string
		rename  func(from, to string) error
		seconds []float64
	}{{user: "busy", rename: inTidal}, {user: "idle", rename: inTidal}, {user: "busy", rename: inSQLite}}
	count := b.size.rounds * b.size.steps
	for version := range count {
		// The order rotates, since a sync takes longer after one to another file.
		for place := range renamers {
			r := &renamers[(version+place)%len(renamers)]
			from, to := fmt.Sprint(r.user, "-", version), fmt.Sprint(r.user, "-", version+1)
			elapsed, err := seconds(func() error { return r.rename(from, to) })
			if err != nil {
				return err
			}
			r.seconds = append(r.seconds, elapsed)
		}
	}
	for _, check := range []checker{b.tidalChecker(db), sqliteChecker(file, checkByID)} {
		for _, want := range []tidal.Grant{editor(fmt.Sprint("user:busy-", count), len(grants)-1, 1), editor("user:busy-0", 0, 0)} {
			if err := check.expect(want); err != nil {
				return err
			}
		}
	}
	b.add(report.Row{
		Measure: fmt.Sprintf("Rename an entity with %s grants", report.Count(len(grants))),
		Unit:    report.Seconds, Tidal: median(renamers[0].seconds),
		Peers:     []report.Figure{{Name: "SQLite by ID", Value: median(renamers[2].seconds)}},
		Baselines: []report.Figure{{Name: "with none", Value: median(renamers[1].seconds), Target: noGrowth}},
	})
	return nil
}
