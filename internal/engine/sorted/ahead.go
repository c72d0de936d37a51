package sorted

import "runtime"

const (
	batchBytes   = 128 << 10
	batchesAhead = 16
)

// batch holds writes end to end.
type batch struct {
	bytes []byte
	sizes []size
}

// size has a value of -1 for a deletion.
type size struct{ key, value int32 }

// Ahead returns the same writes, made on a goroutine of their own a little before
// they are taken. Making a checkpoint's keys and storing them cost about the same.
func Ahead(writes Writes) Writes {
	return func(put func(key, value []byte) error) (err error) {
		full, empty, stopped := make(chan *batch, batchesAhead), make(chan *batch, batchesAhead), make(chan struct{})
		for range batchesAhead {
			empty <- &batch{}
		}
		var makeErr error
		go func() {
			defer close(full)
			makeErr = fill(writes, empty, full, stopped)
		}()
		for b := range full {
			if err == nil {
				if err = b.drain(put); err != nil {
					close(stopped)
				} else {
					empty <- b
				}
			}
		}
		if err != nil {
			return err
		}
		return makeErr
	}
}

func fill(writes Writes, empty <-chan *batch, full chan<- *batch, stopped <-chan struct{}) error {
	b := <-empty
	err := writes(func(key, value []byte) error {
		if b.add(key, value); len(b.bytes) < batchBytes {
			return nil
		}
		full <- b
		runtime.Gosched() // on few cores, a write that returns from its sync would wait until one of these two is preempted
		select {
		case b = <-empty:
			return nil
		case <-stopped:
			return errStopped
		}
	})
	if err == nil {
		full <- b
	}
	return err
}

func (b *batch) add(key, value []byte) {
	s := size{key: int32(len(key)), value: int32(len(value))}
	if value == nil {
		s.value = -1
	}
	b.bytes, b.sizes = append(append(b.bytes, key...), value...), append(b.sizes, s)
}

func (b *batch) drain(put func(key, value []byte) error) error {
	rest := b.bytes
	for _, s := range b.sizes {
		var key, value []byte
		if key, rest = rest[:s.key], rest[s.key:]; s.value >= 0 {
			value, rest = rest[:s.value], rest[s.value:]
		}
		if err := put(key, value); err != nil {
			return err
		}
	}
	b.bytes, b.sizes = b.bytes[:0], b.sizes[:0]
	return nil
}
