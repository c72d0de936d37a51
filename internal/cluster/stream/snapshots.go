package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
)

// transferPatience bounds the transfer of one snapshot. Without a deadline the library sets one of seconds.
const transferPatience = 6 * time.Hour

// Bucket returns the name of the object store that holds a cluster's snapshots.
func Bucket(cluster string) string { return cluster + "_snapshots" }

// A snapshot's name has an index that it is sure to include, so that a writer
// that was held up cannot replace a newer snapshot by an older one.
func (s *Stream) snapshotName(index uint64) string { return fmt.Sprintf("%s.%020d", s.Log, index) }

// snapshots returns the store, and the names of this log's snapshots from the oldest on.
func (s *Stream) snapshots(ctx context.Context) (store jetstream.ObjectStore, names []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 5*readPatience)
	defer cancel()
	if store, err = s.js.ObjectStore(ctx, Bucket(strings.TrimSuffix(s.Name, "_"+s.Log))); err != nil {
		return nil, nil, err
	}
	objects, err := store.List(ctx)
	if err != nil && !errors.Is(err, jetstream.ErrNoObjectsFound) {
		return nil, nil, err
	}
	for _, object := range objects {
		if strings.HasPrefix(object.Name, s.Log+".") {
			names = append(names, object.Name)
		}
	}
	slices.Sort(names)
	return store, names, nil
}

// SaveSnapshot stores what write writes, which includes at least the entries up to index, and drops older snapshots.
func (s *Stream) SaveSnapshot(ctx context.Context, index uint64, write func(io.Writer) error) error {
	store, names, err := s.snapshots(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, transferPatience)
	defer cancel()
	in, out := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		out.CloseWithError(write(out))
	}()
	meta := jetstream.ObjectMeta{Name: s.snapshotName(index), Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(s.MaxData(), 128<<10))}}
	_, err = store.Put(ctx, meta, in)
	in.CloseWithError(err)
	<-written
	for _, name := range names {
		if err == nil && name < meta.Name {
			err = store.Delete(ctx, name)
		}
	}
	return err
}

// LoadSnapshot passes the newest snapshot to read.
func (s *Stream) LoadSnapshot(ctx context.Context, read func(io.Reader) error) error {
	store, names, err := s.snapshots(ctx)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return api.Errorf(api.ErrDamaged, "", "the stream %s has lost its start and has no snapshot; start a new cluster from a backup", s.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, transferPatience)
	defer cancel()
	object, err := store.Get(ctx, names[len(names)-1])
	if err != nil {
		return err
	}
	// A snapshot that is dropped while it is read just stops arriving, and the
	// library's read cannot be interrupted. So it gets a goroutine that can be left behind.
	in, out := io.Pipe()
	go func() {
		_, err := io.Copy(out, object)
		out.CloseWithError(errors.Join(err, object.Close()))
	}()
	defer in.Close() //nolint:errcheck // it never fails
	defer context.AfterFunc(ctx, func() { out.CloseWithError(ctx.Err()) })()
	stalled := time.AfterFunc(stallPatience, cancel)
	defer stalled.Stop()
	return read(&watchedReader{Reader: in, stalled: stalled})
}

const stallPatience = time.Minute

type watchedReader struct {
	io.Reader
	stalled *time.Timer
}

func (r *watchedReader) Read(into []byte) (int, error) {
	r.stalled.Reset(stallPatience)
	return r.Reader.Read(into)
}
