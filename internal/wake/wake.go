// Package wake tells a goroutine that there is work, without waiting for it.
package wake

// Call is what the goroutine receives from. Wakings that it has not yet seen count as one.
type Call chan struct{}

// New returns a Call that is not yet made.
func New() Call { return make(Call, 1) }

// Wake never blocks.
func (c Call) Wake() {
	select {
	case c <- struct{}{}:
	default:
	}
}
