package node

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/wal"
)

// Repair makes a damaged directory open again, and says what that costs. Unless apply is
// set it only says so. What it changes or drops is kept in a directory named repair-TIME.
func Repair(ctx context.Context, path string, config Config, apply bool) (report []string, err error) {
	config = config.WithDefaults()
	err = withDirectory(path, true, func(dir *Directory) error {
		if !dir.HoldsSingleNode() {
			return nil
		}
		if err := requireKnownEntries(dir); err != nil {
			return err
		}
		keep := filepath.Join(path, "repair-"+config.Clock().UTC().Format("20060102T150405.000"))
		header, damage := checkState(ctx, dir, config)
		if damage != nil && !errors.Is(damage, api.ErrDamaged) {
			return damage
		}
		if damage != nil || !hasFiles(dir.state()) {
			if !logStartsAtOne(dir) {
				return api.Errorf(api.ErrDamaged, "", "the state is damaged or missing, and the log no longer holds the whole history; restore a backup. Nothing was changed")
			}
			header = ledger.Position{}
		}
		if report, err = wal.Repair(dir.log(), header.Index, header.Matches, filepath.Join(keep, logName), apply); err != nil || damage == nil {
			return err
		}
		aside := filepath.Join(keep, stateName)
		report = append(report, fmt.Sprintf("The state is damaged: %v.", damage), fmt.Sprintf("It is moved to %s and derived again from the log.", aside))
		if !apply {
			return nil
		}
		return refold(ctx, dir, aside, config)
	})
	return report, err
}

// checkState reads all of the state, without the log's later entries.
func checkState(ctx context.Context, dir *Directory, config Config) (header ledger.Position, err error) {
	if err := dir.requirePair(); err != nil || !hasFiles(dir.state()) {
		return header, err
	}
	defer func() { err = errclass.Classify(err) }()
	engine, err := openState(dir.state(), config)
	if err != nil {
		return header, err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()
	machine, err := fold.Open(engine, config.Machine(NewEngines(config.MaxTuples)))
	if err != nil {
		return header, err
	}
	defer machine.Abandon()
	var report api.Report
	if err := machine.Verify(ctx, &report); err != nil {
		return header, err
	}
	if len(report.Problems) > 0 {
		return header, api.Errorf(api.ErrDamaged, "", "%s", report.Problems[0])
	}
	header = machine.Applied()
	// Damage to the log is wal.Repair's to find; only an entry that can be read counts here.
	_ = wal.Scan(dir.log(), func(index uint64, entry []byte) error {
		if index == header.Index && !header.Matches(entry) {
			err = foreignState(dir)
		}
		return err
	})
	return header, err
}

// logStartsAtOne goes by the first segment's name, since its entries may be damaged.
func logStartsAtOne(dir *Directory) bool {
	_, err := os.Stat(filepath.Join(dir.log(), fmt.Sprintf("%020d", 1)))
	return err == nil
}
