package stream

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// The reserve is a stream of filler, which is deleted to make room once JetStream's storage is full.
//
// Nothing less would do. A server that is over its limit takes no part in any stream's quorum, so it can neither
// store a barrier nor delete a message. Deleting a whole stream is the one request that it still carries out.

// ReserveStream returns the reserve's name.
func (c *Client) ReserveStream() string { return c.Cluster + "_reserve" }

func (c *Client) reserveConfig(replicas int) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: c.ReserveStream(), Subjects: []string{c.Cluster + ".reserve"}, Storage: jetstream.FileStorage, Replicas: replicas}
}

// ReleaseReserve deletes the reserve, if there is one.
func (c *Client) ReleaseReserve(ctx context.Context) error {
	return c.persist(ctx, "releasing the reserve", func(ctx context.Context) error {
		if err := c.JetStream().DeleteStream(ctx, c.ReserveStream()); !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		return nil
	})
}

// CheckRoom returns ErrFull if JetStream knows that it lacks room for some bytes. It releases the reserve.
// Filling the reserve would tell as well, but a server that goes over its limit stops all reads for an election.
func (c *Client) CheckRoom(ctx context.Context, replicas int, bytes int64) error {
	if err := c.ReleaseReserve(ctx); err != nil {
		return err
	}
	config := c.reserveConfig(replicas)
	config.MaxBytes = bytes // a stream with a limit is placed only on servers that have that much free
	err := c.persist(ctx, "asking for room", func(ctx context.Context) error {
		_, err := c.JetStream().CreateOrUpdateStream(ctx, config)
		return c.Classify(err)
	})
	if err != nil {
		return err
	}
	return c.ReleaseReserve(ctx)
}

// Reserve makes the reserve hold at least some bytes, and less than twice as many.
func (c *Client) Reserve(ctx context.Context, replicas int, bytes int64) error {
	config, filler := c.reserveConfig(replicas), make([]byte, min(c.maxData(), 256<<10))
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
			case info.Config.MaxBytes > 0: // CheckRoom was interrupted
				_, err = c.JetStream().UpdateStream(ctx, config)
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
