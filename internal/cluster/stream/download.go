package stream

import (
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
)

var errNotAsStored = errors.New("its chunks are not those that were sent")

// downloader reads a snapshot. It asks for more only when it has handed all on, so it holds one
// batch however slow its reader is. It gives io.EOF only if the length and the digest are right.
type downloader struct {
	client *Client
	ctx    context.Context
	info   *jetstream.ObjectInfo
	// stored is a sequence by which the bucket had all the chunks.
	stored uint64

	after, size uint64
	digest      hash.Hash
	unread      []Message
	err         error
}

func (c *Client) download(ctx context.Context, info *jetstream.ObjectInfo, stored uint64) *downloader {
	return &downloader{client: c, ctx: ctx, info: info, stored: stored, digest: sha256.New()}
}

func (d *downloader) Read(into []byte) (int, error) {
	for len(d.unread) == 0 && d.err == nil {
		d.err = d.readBatch()
	}
	if len(d.unread) == 0 {
		return 0, d.err
	}
	n := copy(into, d.unread[0].Data)
	if d.unread[0].Data = d.unread[0].Data[n:]; len(d.unread[0].Data) == 0 {
		d.unread = d.unread[1:]
	}
	return n, nil
}

func (d *downloader) readBatch() error {
	if d.size >= d.info.Size {
		if jetstream.GetObjectDigestValue(d.digest) != d.info.Digest {
			return d.damaged()
		}
		return io.EOF
	}
	c, subject := d.client, d.client.chunkSubject(d.info.NUID)
	err := c.persist(d.ctx, "reading the snapshot "+d.info.Name, func(ctx context.Context) (err error) {
		if d.unread, err = c.fetch(ctx, c.BucketStream(), d.after, subject, fetchMessages); err != nil || len(d.unread) > 0 {
			return err
		}
		// Chunks are missing, or this server has yet to get them.
		state, err := c.state(ctx, c.BucketStream(), subject)
		if err != nil {
			return err
		} else if state.LastSeq < d.stored || state.Subjects[subject] == uint64(d.info.Chunks) {
			return errBehind
		}
		return d.damaged()
	})
	for _, chunk := range d.unread {
		d.digest.Write(chunk.Data)
		d.after, d.size = chunk.Sequence, d.size+uint64(len(chunk.Data))
	}
	return err
}

func (d *downloader) damaged() error {
	return errclass.Caused(api.ErrDamaged, errNotAsStored, "the snapshot %s is damaged: %v; "+
		"while a node still holds that log, tidald purge replaces it, and otherwise start a new cluster from a backup", d.info.Name, errNotAsStored)
}

// errReplaced says that a snapshot was deleted while it was being read, so that there is a later one.
var errReplaced = errors.New("the snapshot has been replaced")

// readSnapshot passes a snapshot to read, and returns what was wrong with the transfer before what read made of it.
func (s *Stream) readSnapshot(ctx context.Context, in *Inventory, info *jetstream.ObjectInfo, read func(io.Reader) error) error {
	snapshot := s.client.download(ctx, info, in.last)
	err := read(snapshot)
	if errors.Is(err, api.ErrDamaged) || errors.Is(err, api.ErrInvalid) { // the digest says whose fault that is
		_, _ = io.Copy(io.Discard, snapshot)
	}
	switch {
	case snapshot.err == nil || errors.Is(snapshot.err, io.EOF):
		return err
	case !errors.Is(snapshot.err, errNotAsStored):
		return snapshot.err
	}
	now, err := s.client.CurrentInventory(ctx)
	if err != nil {
		return err
	} else if !now.isSnapshot(info.NUID) {
		return errReplaced
	}
	return snapshot.err
}

// LoadSnapshot passes the newest snapshot to read. If that is damaged or gets replaced, it calls read again with the next best.
func (s *Stream) LoadSnapshot(ctx context.Context, read func(io.Reader) error) error {
	for {
		in, err := s.client.Inventory(ctx, 0)
		if err != nil {
			return err
		}
		snapshots, err := s.usable(ctx, in)
		if err == nil && len(snapshots) == 0 {
			err = s.noSnapshot()
		}
		for _, info := range slices.Backward(snapshots) {
			if err = s.readSnapshot(ctx, in, &info, read); !errors.Is(err, errNotAsStored) {
				break
			}
		}
		if !errors.Is(err, errReplaced) {
			return err
		}
	}
}

// usable returns the snapshots from which the stream goes on, which are all if it has not been trimmed.
// It returns errReplaced if the stream has been trimmed behind one that is later than the listing.
func (s *Stream) usable(ctx context.Context, in *Inventory) ([]jetstream.ObjectInfo, error) {
	oldest, err := s.FrameAfter(ctx, 0)
	if err != nil {
		return nil, err
	}
	reaching := func(in *Inventory) []jetstream.ObjectInfo {
		return slices.DeleteFunc(slices.Clone(in.snapshots[s.Log]), func(info jetstream.ObjectInfo) bool {
			index, _ := strconv.ParseUint(strings.Split(info.Name+".", ".")[1], 10, 64)
			return index+1 < oldest.First
		})
	}
	if snapshots := reaching(in); len(snapshots) > 0 || oldest.First <= 1 {
		return snapshots, nil
	}
	// Damage is reported only from a listing that a quorum has vouched for.
	if in, err = s.client.CurrentInventory(ctx); err != nil {
		return nil, err
	} else if len(reaching(in)) > 0 {
		return nil, errReplaced
	}
	return nil, s.noSnapshot()
}

func (s *Stream) noSnapshot() error {
	return api.Errorf(api.ErrDamaged, "", "the stream %s has lost its start and has no snapshot to go on from; "+
		"while a node still holds that log, tidald purge makes one, and otherwise start a new cluster from a backup", s.Name)
}

// VerifySnapshots reads each snapshot of the log that a node might load, and checks that there is one if the stream needs it.
func (s *Stream) VerifySnapshots(ctx context.Context) error {
	for {
		in, err := s.client.Inventory(ctx, 0)
		if err != nil {
			return err
		}
		snapshots, err := s.usable(ctx, in)
		for i := 0; err == nil && i < len(snapshots); i++ {
			err = s.readSnapshot(ctx, in, &snapshots[i], func(snapshot io.Reader) error {
				_, err := io.Copy(io.Discard, snapshot)
				return err
			})
		}
		if !errors.Is(err, errReplaced) {
			return err
		}
	}
}
