package main

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

const (
	grantsPerUser = 100
	grantsPerDoc  = 10
	grantsPerCall = 20_000
)

// SQLite is given two schemas. Names as keys make a check one probe, and numbers make the file small and a rename cheap.
const (
	grantsByName = `CREATE TABLE grants (seeker TEXT, scope TEXT, role TEXT, mask INTEGER, PRIMARY KEY (seeker, scope, role)) WITHOUT ROWID;`
	checkByName  = `SELECT mask FROM grants WHERE seeker = ? AND scope = ?`

	grantsByID = `
		CREATE TABLE entities (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
		CREATE TABLE grants (seeker INTEGER, scope INTEGER, role INTEGER, mask INTEGER, PRIMARY KEY (seeker, scope, role)) WITHOUT ROWID;`
	checkByID = `SELECT mask FROM grants WHERE seeker = (SELECT id FROM entities WHERE name = ?) AND scope = (SELECT id FROM entities WHERE name = ?)`

	// Tidal lists grants by scope too.
	grantsByScope = `CREATE INDEX by_scope ON grants (scope)`
)

func (b *bench) graph() error {
	return each(
		func() error { return b.inDir(b.renames) },
		func() error { return b.inDir(b.checks) },
		b.closure,
	)
}

func editor(seeker string, doc int, mask tidal.Mask) tidal.Grant {
	return tidal.Grant{Seeker: seeker, Scope: "doc:" + strconv.Itoa(doc), Role: "editor", Mask: &mask}
}

func (b *bench) openTidalGrants(dir string, grants []tidal.Grant) (*tidal.DB, error) {
	db, err := tidal.Open(dir, tidal.Options{})
	if err != nil {
		return nil, err
	}
	for some := range slices.Chunk(grants, grantsPerCall) {
		if err := db.SetGrants(b.ctx, some...); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	if err := db.Checkpoint(b.ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// openSQLiteGrants stores the grants in one of the two schemas.
func openSQLiteGrants(path, schema string, grants []tidal.Grant) (*system.SQLFile, error) {
	file, err := system.OpenSQLFile(path, schema)
	if err != nil {
		return nil, err
	}
	ids := map[string]int64{}
	for some := range slices.Chunk(grants, grantsPerCall) {
		var entities, rows []driver.Value
		id := func(name string) int64 {
			if ids[name] == 0 {
				ids[name] = int64(len(ids) + 1)
				entities = append(entities, ids[name], name)
			}
			return ids[name]
		}
		for _, g := range some {
			if schema == grantsByName {
				rows = append(rows, g.Seeker, g.Scope, g.Role, int64(*g.Mask))
			} else {
				rows = append(rows, id(g.Seeker), id(g.Scope), id(g.Role), int64(*g.Mask))
			}
		}
		if err := file.Commit(append(system.Inserts("entities", 2, entities, ""), system.Inserts("grants", 4, rows, "")...)...); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	if err := file.Script(grantsByScope); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// checker returns a seeker's mask on a scope.
type checker func(seeker, scope string) (tidal.Mask, error)

func (b *bench) tidalChecker(db *tidal.DB) checker {
	return func(seeker, scope string) (tidal.Mask, error) { return db.Check(b.ctx, seeker, scope) }
}

func sqliteChecker(file *system.SQLFile, query string) checker {
	return func(seeker, scope string) (mask tidal.Mask, err error) {
		err = file.Query(system.SQL(query, seeker, scope), func(row []driver.Value) { mask |= tidal.Mask(row[0].(int64)) })
		return mask, err
	}
}

// expect fails unless the check gives the grant's mask.
func (check checker) expect(want tidal.Grant) error {
	got, err := check(want.Seeker, want.Scope)
	if err == nil && got != *want.Mask {
		return fmt.Errorf("%s has the mask %d on %s, want %d", want.Seeker, got, want.Scope, *want.Mask)
	}
	return err
}

// randomGrants returns the grants, and pairs to check with the masks that they must give. Half of those are granted.
func randomGrants(count, checks int) (grants, probes []tidal.Grant) {
	random := rand.New(rand.NewPCG(7, 8))
	users, docs := count/grantsPerUser, count/grantsPerDoc
	masks := map[[2]int]tidal.Mask{}
	for len(grants) < count {
		if user, doc := len(grants)/grantsPerUser, random.IntN(docs); masks[[2]int{user, doc}] == 0 {
			mask := tidal.Mask(1 + random.IntN(255))
			masks[[2]int{user, doc}], grants = mask, append(grants, editor("user:"+strconv.Itoa(user), doc, mask))
		}
	}
	for len(probes) < checks {
		user, doc, granted := random.IntN(users), random.IntN(docs), grants[random.IntN(count)]
		// Fresh copies lie together in memory, as the names in a request would.
		granted.Seeker, granted.Scope, granted.Mask = strings.Clone(granted.Seeker), strings.Clone(granted.Scope), new(*granted.Mask)
		probes = append(probes, granted, editor("user:"+strconv.Itoa(user), doc, masks[[2]int{user, doc}]))
	}
	return grants, probes
}

func (b *bench) checks(dir string) (err error) {
	grants, probes := randomGrants(b.size.grants, b.size.checks)
	db, err := b.openTidalGrants(filepath.Join(dir, "tidal"), grants)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, db)
	if err := db.Purge(b.ctx); err != nil {
		return err
	}
	tidalBytes, err := dirBytes(filepath.Join(dir, "tidal"))
	if err != nil {
		return err
	}
	var checkers []contender
	var disk []report.Figure
	enter := func(name string, check checker, bytes float64) {
		checkers = append(checkers, perCall(name, len(probes), func(i int) error { return check.expect(probes[i]) }))
		disk = append(disk, report.Figure{Name: name, Value: bytes / float64(len(grants))})
	}
	enter("Tidal", b.tidalChecker(db), tidalBytes)
	for _, peer := range []struct{ name, schema, query string }{
		{"SQLite by name", grantsByName, checkByName}, {"SQLite by ID", grantsByID, checkByID},
	} {
		var file *system.SQLFile
		if file, err = openSQLiteGrants(filepath.Join(dir, peer.name), peer.schema, grants); err != nil {
			return err
		}
		defer system.CloseInto(&err, file)
		bytes, err := file.Compact()
		if err != nil {
			return err
		}
		enter(peer.name, sqliteChecker(file, peer.query), float64(bytes))
	}
	times, err := b.race(checkers...)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("A check among %s grants", report.Count(len(grants))), Unit: report.Seconds, Target: 5, Chart: "Permission check",
	}, times...)
	b.compare(report.Row{Measure: "Disk per grant, with names and both directions", Unit: report.Bytes}, disk...)
	return nil
}
