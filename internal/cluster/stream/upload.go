package stream

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
)

// SaveSnapshot stores what write writes, which includes at least the entries up to index, and drops older snapshots.
// It succeeds only once it has read the snapshot back. A later call for the same log, on any node, makes it fail.
func (s *Stream) SaveSnapshot(ctx context.Context, index uint64, write func(io.Writer) error) error {
	c := s.client
	upload, err := c.takeTurn(ctx, s.Log)
	if err != nil {
		return err
	}
	// What earlier uploads have left may be in the way of this one.
	if err := c.collectAfter(ctx, upload.Turn); err != nil {
		return err
	}
	// The index comes first in the name, so that a writer that was held up cannot replace a newer snapshot by an older one.
	u := &uploader{client: c, ctx: ctx, Upload: upload, digest: sha256.New(), chunkBytes: c.maxData()}
	u.info.Name, u.info.NUID = fmt.Sprintf("%s.%020d.%020d", s.Log, index, upload.Turn), upload.nuid()
	if err := u.send(write); err != nil {
		_ = c.drop(ctx, c.BucketStream(), c.chunkSubject(upload.nuid()), u.last+1) // else Collect will
		return err
	}
	sequence, err := u.commit()
	if err != nil {
		return err
	}
	return c.collectAfter(ctx, sequence)
}

func (c *Client) collectAfter(ctx context.Context, sequence uint64) error {
	in, err := c.Inventory(ctx, sequence)
	if err != nil {
		return err
	}
	return c.Collect(ctx, in, nil)
}

// uploader sends one chunk at a time, each on the condition that it follows the one before.
type uploader struct {
	Upload
	client     *Client
	ctx        context.Context
	chunkBytes int

	info   jetstream.ObjectInfo
	digest hash.Hash
	// last is the sequence of the last chunk stored.
	last uint64
}

func (u *uploader) send(write func(io.Writer) error) error {
	out := bufio.NewWriterSize(u, u.chunkBytes)
	if err := write(out); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	u.info.Digest, u.info.ModTime = jetstream.GetObjectDigestValue(u.digest), time.Now().UTC()
	u.info.Opts = &jetstream.ObjectMetaOptions{ChunkSize: uint32(u.chunkBytes)}
	_, err := io.Copy(io.Discard, u.client.download(u.ctx, &u.info, u.last))
	if errors.Is(err, errNotAsStored) {
		return api.Errorf(api.ErrUnavailable, "", "a new snapshot of %s was given up, since it did not read back as it was sent; retry shortly", u.Log)
	}
	return err
}

func (u *uploader) Write(data []byte) (written int, err error) {
	for written < len(data) {
		chunk := data[written:min(len(data), written+u.chunkBytes)]
		if err := u.store(chunk); err != nil {
			return written, err
		}
		u.digest.Write(chunk)
		u.info.Chunks, u.info.Size, written = u.info.Chunks+1, u.info.Size+uint64(len(chunk)), written+len(chunk)
	}
	return written, nil
}

func (u *uploader) store(chunk []byte) error {
	c, subject := u.client, u.client.chunkSubject(u.nuid())
	return c.persist(u.ctx, "storing a snapshot of "+u.Log, func(ctx context.Context) error {
		sequence, err := c.publish(ctx, subject, following(u.last), chunk)
		if errors.Is(err, ErrNotLast) { // nobody else writes this subject, so an earlier attempt got through, or the chunks were collected
			stored, _ := c.fetch(ctx, c.BucketStream(), u.last, subject, 1) // if it is not seen now, it will be next time
			if len(stored) == 0 {
				return u.unlessOvertaken(ctx, err)
			}
			sequence, err = stored[0].Sequence, nil
		}
		if err == nil {
			u.last = sequence
		}
		return err
	})
}

func (u *uploader) commit() (sequence uint64, err error) {
	c := u.client
	err = c.persist(u.ctx, "finishing a snapshot of "+u.Log, func(ctx context.Context) (err error) {
		condition := following(u.Turn)
		condition.Set(jetstream.ExpectedLastSubjSeqSubjHeader, c.turnSubject(u.Log))
		if sequence, err = c.putRecord(ctx, &u.info, condition); errors.Is(err, ErrNotLast) {
			return u.unlessOvertaken(ctx, err)
		}
		return err
	})
	return sequence, err
}

// unlessOvertaken returns a refusal that may pass, or else the final error of an upload that has lost its turn.
func (u *uploader) unlessOvertaken(ctx context.Context, refusal error) error {
	if later, _ := u.client.fetch(ctx, u.client.BucketStream(), u.Turn, u.client.turnSubject(u.Log), 1); len(later) == 0 {
		return refusal
	}
	return api.Errorf(api.ErrUnavailable, "", "a snapshot of %s was given up for a later one; retry shortly", u.Log)
}
