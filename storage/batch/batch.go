// Package batch collects puts and deletes for a storage engine to apply in
// order, all or nothing.
//
// A batch copies the bytes it is given, so callers may reuse their buffers. It
// does no I/O and is not safe for concurrent use.
package batch

// Kind says what an [Op] does.
type Kind uint8

// The kinds of operation.
const (
	Put Kind = iota + 1
	Delete
)

// Op is one operation of a batch. A delete has no Value.
type Op struct {
	Kind  Kind
	Key   []byte
	Value []byte
}

// Batch is a list of operations. Of several on one key, the last decides. The
// zero Batch is empty and ready for use.
type Batch struct {
	ops []Op
}

// New returns an empty batch.
func New() *Batch { return &Batch{} }

// Put adds an operation that sets key to value, and returns b.
func (b *Batch) Put(key, value []byte) *Batch {
	both := append(append(make([]byte, 0, len(key)+len(value)), key...), value...)
	b.ops = append(b.ops, Op{Kind: Put, Key: both[:len(key):len(key)], Value: both[len(key):]})
	return b
}

// Delete adds an operation that removes key, and returns b.
func (b *Batch) Delete(key []byte) *Batch {
	b.ops = append(b.ops, Op{Kind: Delete, Key: append([]byte{}, key...)})
	return b
}

// Ops returns the operations in the order they were added. They still belong
// to the batch and must not be changed. A nil batch has none.
func (b *Batch) Ops() []Op {
	if b == nil {
		return nil
	}
	return b.ops
}

// Len returns the number of operations.
func (b *Batch) Len() int { return len(b.Ops()) }

// IsEmpty reports whether the batch has no operations.
func (b *Batch) IsEmpty() bool { return b.Len() == 0 }
