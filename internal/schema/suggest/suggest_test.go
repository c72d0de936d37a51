package suggest

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestClosest(t *testing.T) {
	known := []string{"view", "rating", "like", "Order Completed"}
	for name, want := range map[string]string{"ratnig": "rating", "VIEW": "view", "likes": "like", "order_completed": "Order Completed"} {
		got, _ := Closest(name, known)
		assert.Equal(t, want, got)
	}
	for _, far := range []string{"vote", "x", "purchase"} {
		_, found := Closest(far, known)
		assert.False(t, found, far)
	}
}
