package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// peerBulkEvents is the batch size in which a peer is loaded for queries.
const peerBulkEvents = 250_000

// fixture is a Tidal and its peers, loaded with the same events. Neighbouring sections may share one.
type fixture struct {
	dir      string
	workload *workload.Workload
	// count is how many events each system is loaded with.
	count int
	tidal *live
	peers map[string]*live
}

// peer is a way to set a system up for queries. Loading is not measured, so it is let off the events' ids.
type peer struct {
	name string
	// open returns an empty system, and what to do once it has been loaded.
	open func(dir string, w *workload.Workload) (s system.System, finish func() error, err error)
}

func (b *bench) redisScores() peer {
	return peer{"Redis scores", func(dir string, w *workload.Workload) (system.System, func() error, error) {
		redis, err := system.StartRedis(b.ctx, dir, w)
		if err != nil {
			return nil, nil, err
		}
		redis.ForQueries = true
		return redis, redis.Settle, nil
	}}
}

func sqlScores(engine system.Engine) peer {
	return peer{string(engine) + " scores", func(dir string, w *workload.Workload) (system.System, func() error, error) {
		s, err := system.OpenSQLScores(engine, system.ForQueries, dir, w)
		return s, func() error { return s.IndexForQueries() }, err
	}}
}

// loaded returns a Tidal that keeps the job's features and holds a week of the shape, and then the peers.
func (b *bench) loaded(shape workload.Shape, peers ...peer) ([]*live, error) {
	if b.fixture == nil {
		w := b.generate(shape)
		if err := b.newFixture(w, w.Count, b.openWithItems); err != nil {
			return nil, err
		}
	}
	return b.fixtureSystems(peers...)
}

// newFixture loads the first count events into the Tidal that open returns.
func (b *bench) newFixture(w *workload.Workload, count int, open func(string, *workload.Workload) (*system.Tidal, error)) error {
	dir, err := os.MkdirTemp(b.root, "")
	if err != nil {
		return err
	}
	b.fixture = &fixture{dir: dir, workload: w, count: count, peers: map[string]*live{}}
	t, err := open(b.fixture.tidalDir(), w)
	if err != nil {
		return err
	}
	b.fixture.tidal = newLive(t, w, 0)
	return b.fixture.tidal.load(count, bulkEvents)
}

func (f *fixture) tidalDir() string { return filepath.Join(f.dir, "tidal") }

// db returns the fixture's Tidal. It is good until the next reopen.
func (f *fixture) db() *system.Tidal { return f.tidal.System.(*system.Tidal) }

// reopen makes Tidal forget every feature that is not in a saved ranking, so that no section depends on the one before.
func (f *fixture) reopen() error {
	old := f.tidal
	f.tidal = nil
	if err := old.Close(); err != nil {
		return err
	}
	t, err := system.OpenTidal(f.tidalDir(), f.workload, f.workload.TimeAfter(old.written))
	if err == nil {
		old.System, f.tidal = t, old
	}
	return err
}

// fixtureSystems returns the fixture's Tidal, newly opened, and then the peers. It loads those that are new side by side.
func (b *bench) fixtureSystems(peers ...peer) ([]*live, error) {
	f := b.fixture
	if b.options.alone {
		peers = nil
	}
	var loading errgroup.Group
	loading.Go(f.reopen)
	bare := f.workload.WithoutIDs()
	for _, p := range peers {
		if f.peers[p.name] != nil {
			continue
		}
		dir := filepath.Join(f.dir, p.name)
		if err := os.Mkdir(dir, 0o700); err != nil {
			return nil, errors.Join(err, loading.Wait())
		}
		s, finish, err := p.open(dir, bare)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", p.name, err), loading.Wait())
		}
		l := newLive(s, f.workload, 0)
		f.peers[p.name] = l
		loading.Go(func() error { return each(func() error { return l.load(f.count, peerBulkEvents) }, finish) })
	}
	if err := loading.Wait(); err != nil {
		return nil, err
	}
	systems := []*live{f.tidal}
	for _, p := range peers {
		systems = append(systems, f.peers[p.name])
	}
	runtime.GC()
	return systems, nil
}

func (b *bench) dropFixture() (err error) {
	f := b.fixture
	if f == nil {
		return nil
	}
	b.fixture = nil
	if f.tidal != nil {
		system.CloseInto(&err, f.tidal)
	}
	for _, p := range f.peers {
		system.CloseInto(&err, p)
	}
	return errors.Join(err, os.RemoveAll(f.dir))
}

// openWithJob opens an empty Tidal that keeps the job's features.
func openWithJob(dir string, w *workload.Workload) (*system.Tidal, error) {
	t, err := system.OpenTidal(dir, w, w.Start)
	if err != nil {
		return nil, err
	}
	if err := t.SaveJob(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// createWithItems opens a Tidal that has every item, keeps the job's features, and has no events yet.
func createWithItems(dir string, w *workload.Workload) (*system.Tidal, error) {
	t, err := openWithJob(dir, w)
	if err != nil {
		return nil, err
	}
	if err := t.CreateItems(false); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// copyItems fills dir as createWithItems would, from a database that is made once in a run.
func (b *bench) copyItems(dir string, w *workload.Workload) error {
	original := filepath.Join(b.root, fmt.Sprint("items-", w.Items, "-", w.Start))
	if _, err := os.Stat(original); err != nil {
		t, err := createWithItems(original, w)
		if err == nil {
			err = t.Close()
		}
		if err != nil {
			return errors.Join(err, os.RemoveAll(original))
		}
	}
	return os.CopyFS(dir, os.DirFS(original))
}

// openWithItems is createWithItems by way of copyItems.
func (b *bench) openWithItems(dir string, w *workload.Workload) (*system.Tidal, error) {
	if err := b.copyItems(dir, w); err != nil {
		return nil, err
	}
	return system.OpenTidal(dir, w, w.Start)
}
