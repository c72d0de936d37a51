package workers

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEachNumberIsCalledOnceAlsoIfTheCallsWaitForEachOther(t *testing.T) {
	for _, run := range []func(int, func(int)){All, Each} {
		for count := range 20 {
			for _, waiting := range []bool{false, true} {
				calls := make([]atomic.Int32, count)
				var begun sync.WaitGroup
				begun.Add(count)
				run(count, func(i int) {
					if begun.Done(); waiting {
						begun.Wait()
					}
					calls[i].Add(1)
				})
				for i := range calls {
					assert.EqualValues(t, 1, calls[i].Load())
				}
			}
		}
	}
}
