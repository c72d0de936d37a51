package stream

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The reserve is a stream of filler, which is deleted to make room once JetStream's storage is full.
//
// Nothing less would do. A server that is over its limit takes no part in any stream's quorum, so it can neither
// store a barrier nor delete a message. Deleting a whole stream is the one request that it still carries out.

const (
	reserveName = "reserve"
	probeName   = "probe"
	// reportDelay is a little longer than a server holds back a report of its storage.
	reportDelay = 1200 * time.Millisecond
)

func (c *Client) fillerConfig(name string, replicas int) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: c.Cluster + "_" + name, Subjects: []string{c.Cluster + "." + name}, Storage: jetstream.FileStorage, Replicas: replicas}
}

func (c *Client) deleteFiller(ctx context.Context, name string) error {
	return c.persist(ctx, "deleting the "+name, func(ctx context.Context) error {
		if err := c.JetStream().DeleteStream(ctx, c.fillerConfig(name, 0).Name); !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		return nil
	})
}

// ReleaseReserve deletes the reserve, if there is one.
func (c *Client) ReleaseReserve(ctx context.Context) error { return c.deleteFiller(ctx, reserveName) }

// CheckRoom returns ErrFull if the servers report that they lack room for some bytes.
// Storing them would tell as well, but a server that goes over its limit stops all reads for an election.
func (c *Client) CheckRoom(ctx context.Context, replicas int, bytes int64) error {
	if err := c.Probe(ctx, replicas, 1); err != nil { // which, if it is granted, has them report afresh
		return err
	}
	select {
	case <-time.After(reportDelay):
	case <-ctx.Done():
	}
	return c.Probe(ctx, replicas, bytes)
}

// Probe is CheckRoom by reports that may be ten seconds old.
func (c *Client) Probe(ctx context.Context, replicas int, bytes int64) error {
	config := c.fillerConfig(probeName, replicas)
	config.MaxBytes = bytes // a new stream with a limit is placed only on servers that have that much free
	err := c.persist(ctx, "asking for room", func(ctx context.Context) error {
		if err := c.deleteFiller(ctx, probeName); err != nil {
			return err
		}
		_, err := c.JetStream().CreateStream(ctx, config)
		return c.Classify(err)
	})
	if err != nil {
		return err
	}
	return c.deleteFiller(ctx, probeName)
}

// Reserve makes the reserve hold at least some bytes, and less than twice as many.
func (c *Client) Reserve(ctx context.Context, replicas int, bytes int64) error {
	config, filler := c.fillerConfig(reserveName, replicas), make([]byte, min(c.maxData(), 256<<10))
	for done := false; !done; {
		var dropBefore uint64
		err := c.persist(ctx, "filling the reserve", func(ctx context.Context) error {
			stored, err := c.JetStream().Stream(ctx, config.Name)
			if errors.Is(err, jetstream.ErrStreamNotFound) {
				stored, err = c.JetStream().CreateStream(ctx, config)
			}
			if err != nil {
				return c.Classify(err)
			}
			info := stored.CachedInfo()
			switch held := int64(info.State.Bytes); {
			case held < bytes:
				_, err = c.publish(ctx, config.Subjects[0], nil, filler)
			case held >= 2*bytes:
				dropBefore, done = info.State.FirstSeq+uint64((held-bytes)/(held/int64(info.State.Msgs))), true
			default:
				done = true
			}
			return err
		})
		if err == nil {
			err = c.drop(ctx, config.Name, "", dropBefore)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
