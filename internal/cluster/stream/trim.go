package stream

import (
	"context"
	"errors"
)

// keptMessages are those among which readers may still be waiting to see a barrier.
const keptMessages = 256

// Size is what a stream holds.
type Size struct {
	Bytes int64
	// First and Last are sequences.
	First, Last uint64
	Barriers    uint64
}

// Size asks the stream's leader.
func (s *Stream) Size(ctx context.Context) (size Size, err error) {
	err = s.client.persist(ctx, "measuring the stream "+s.Name, func(ctx context.Context) error {
		state, err := s.client.state(ctx, s.Name, s.barriers())
		size = Size{Bytes: int64(state.Bytes), First: state.FirstSeq, Last: state.LastSeq, Barriers: state.Subjects[s.barriers()]}
		return err
	})
	return size, err
}

// Trim drops what a state that includes the entries up to an index does not need, or less if a server is behind.
func (s *Stream) Trim(ctx context.Context, index uint64) error {
	base, err := s.Seek(ctx, index)
	if errors.Is(err, ErrTrimmed) {
		return nil
	} else if err != nil || base == 0 {
		return err
	}
	first, err := s.FrameAfter(ctx, base)
	if err != nil || first.Sequence == 0 || first.Previous != base {
		return err
	}
	return s.TrimBefore(ctx, first.Sequence)
}

// TrimBefore drops all before a sequence, which must be that of a group's first frame.
// The stream then starts with a frame, so a reader that was left behind meets a broken chain.
func (s *Stream) TrimBefore(ctx context.Context, sequence uint64) error {
	return s.client.drop(ctx, s.Name, "", sequence)
}

// DropBarriers drops all but the latest barriers, if the stream has many.
func (s *Stream) DropBarriers(ctx context.Context, size Size) error {
	if size.Barriers < 4*keptMessages {
		return nil
	}
	return s.client.drop(ctx, s.Name, s.barriers(), size.Last-keptMessages)
}
