package main

import (
	"bufio"
	"bytes"
	"database/sql/driver"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

func (b *bench) importFile() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	w := b.generate(b.size.base)
	return b.inDir(func(dir string) error {
		file := filepath.Join(dir, "events.csv")
		if _, err := writeCSV(file, w); err != nil {
			return err
		}
		times, err := b.race(
			contender{"Tidal", func(dir string) (float64, error) {
				run, err := b.tidalImport(program, dir, file, w)
				return run.seconds, err
			}},
			contender{"sqlite3", func(dir string) (float64, error) { return b.sqliteImport(dir, file, w) }},
			contender{"DuckDB", func(dir string) (float64, error) { return duckImport(dir, file, w) }},
		)
		if err != nil {
			return err
		}
		b.compare(report.Row{
			Measure: fmt.Sprintf("`import events` of %s CSV rows", report.Count(w.Count)),
			Unit:    report.Seconds, Chart: "Import of a CSV file",
		}, aimAt(times, "sqlite3", 1)...)
		return nil
	})
}

// writeCSV writes the workload with the columns of system.EventsTable, and returns the file's size.
func writeCSV(path string, w *workload.Workload) (size int, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, file)
	rows := bufio.NewWriterSize(file, 1<<20) // keeps its first error for Flush
	size, _ = fmt.Fprintln(rows, "signal,item,user,value,time,id")
	for e := range w.Events(0, w.Count) {
		length, _ := fmt.Fprintf(rows, "%s,%d,%d,%g,%d,%s\n", e.Signal, e.Item, e.User, e.Value, e.Time, e.ID())
		size += length
	}
	return size, each(rows.Flush, file.Sync)
}

type importRun struct{ seconds, peakBytes float64 }

func (b *bench) tidalImport(program, dir, file string, w *workload.Workload) (run importRun, err error) {
	command := exec.CommandContext(b.ctx, program, "import", "events", file, "--data", dir,
		"--signal-from", "signal", "--entity", "item:item", "--actor", "user:user", "--value", "value", "--time", "time", "--id", "id")
	var output bytes.Buffer
	command.Stdout, command.Stderr = &output, &output
	start := time.Now()
	if run.peakBytes, err = runForPeak(command); err != nil {
		return run, fmt.Errorf("%w: %s", err, &output)
	}
	run.seconds = time.Since(start).Seconds()

	t, err := system.OpenTidal(dir, w, w.TimeAfter(w.Count))
	if err != nil {
		return run, err
	}
	defer system.CloseInto(&err, t)
	return run, errors.Join(system.ExpectEvents(t, w.Count), system.VerifyRankings(t, w, w.Count, workload.Decay))
}

func (b *bench) sqliteImport(dir, file string, w *workload.Workload) (elapsed float64, err error) {
	path := filepath.Join(dir, "events.db")
	command := exec.CommandContext(b.ctx, "sqlite3", "-bail", path)
	// For two large transactions the rollback journal is as durable as WAL, and writes each page once.
	pragmas := strings.Replace(system.SQLitePragmas, "= WAL", "= DELETE", 1)
	command.Stdin = strings.NewReader(fmt.Sprintf("%s\n%s\n.import --csv --skip 1 %q events\nCREATE INDEX by_item ON events (item);\n",
		pragmas, system.EventsTable(system.SQLite, w), file))
	start := time.Now()
	if output, err := command.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%w: %s", err, output)
	}
	elapsed = time.Since(start).Seconds()

	imported, err := system.OpenSQLFile(path, "")
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, imported)
	return elapsed, checkImported(imported, w)
}

func duckImport(dir, file string, w *workload.Workload) (elapsed float64, err error) {
	imported, err := system.OpenDuckDB(filepath.Join(dir, "events.db"), system.EventsTable(system.DuckDB, w))
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, imported)
	elapsed, err = cleanSeconds(func() error {
		return imported.Script("COPY events FROM '" + strings.ReplaceAll(file, "'", "''") + "' (HEADER)")
	})
	if err != nil {
		return 0, err
	}
	return elapsed, checkImported(imported, w)
}

func checkImported(imported *system.SQLFile, w *workload.Workload) error {
	var got []workload.Ranked
	err := imported.Query(system.SQL(`SELECT item, count(*) FROM events WHERE signal = 'view' GROUP BY item ORDER BY 2 DESC LIMIT 10`),
		func(row []driver.Value) { got = append(got, system.RankedRow(row)) })
	if err != nil {
		return err
	}
	allViews := workload.Question{Ranking: workload.NewCount, At: w.TimeAfter(w.Count), Span: 365 * 24 * time.Hour}
	return w.Check(allViews, w.Count, false, got)
}

// csvRowBytes is a little under the length of the large workload's average row.
const csvRowBytes = 74

func (b *bench) largeImport() error { return b.inDir(b.importLargeFile) }

func (b *bench) importLargeFile(dir string) error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	shape := b.size.large
	shape.Count = b.size.importBytes / csvRowBytes
	w, file := b.generate(shape), filepath.Join(dir, "events.csv")
	size, err := writeCSV(file, w)
	if err != nil {
		return err
	}
	run, err := b.tidalImport(program, filepath.Join(dir, "tidal"), file, w)
	if err != nil {
		return err
	}
	measure := fmt.Sprintf("`import events` of %s MB", report.Count(size/1e6))
	b.against(measure+": peak memory", report.Bytes, run.peakBytes, memoryLimit)
	b.add(report.Row{Measure: measure + ": rate", Unit: report.EventsPerSecond, Tidal: float64(w.Count) / run.seconds})
	return nil
}
