package batch_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/storage/batch"
)

func Example() {
	b := batch.New().Put([]byte("title"), []byte("Dune")).Delete([]byte("draft"))
	for _, op := range b.Ops() {
		fmt.Printf("%s, deleted: %t\n", op.Key, op.Kind == batch.Delete)
	}
	// Output:
	// title, deleted: false
	// draft, deleted: true
}

func TestABatchKeepsCopiesInOrder(t *testing.T) {
	b := batch.New()
	assert.True(t, b.IsEmpty())
	buffer := []byte("kv")
	b.Put(buffer[:1], buffer[1:]).Delete(buffer[:1]).Put(buffer, nil)
	clear(buffer)

	assert.False(t, b.IsEmpty())
	assert.Equal(t, 3, b.Len())
	assert.Equal(t, []batch.Op{
		{Kind: batch.Put, Key: []byte("k"), Value: []byte("v")},
		{Kind: batch.Delete, Key: []byte("k")},
		{Kind: batch.Put, Key: []byte("kv"), Value: []byte{}},
	}, b.Ops())
}
