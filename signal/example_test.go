package signal_test

import (
	"fmt"
	"time"

	"github.com/tidaldb/tidal/signal"
)

func ExampleDecay() {
	hour := time.Hour.Microseconds()
	// Events may be added in any order, and the sum read at any time.
	sum := signal.Decay(1, 6*hour, 6*hour).Plus(signal.Decay(4, 0, 6*hour))
	fmt.Println(sum.At(6*hour, 6*hour), sum.At(12*hour, 6*hour))
	// Output: 3 1.5
}

func ExampleWindow() {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	lastHour := signal.Window(time.Hour.Microseconds(), noon.UnixMicro())
	var totals signal.Totals
	for _, ago := range []time.Duration{0, 59 * time.Minute, time.Hour} {
		if e := (signal.Event{Time: noon.Add(-ago).UnixMicro(), Value: 2.5}); lastHour.Contains(e.Time) {
			totals.Add(&e)
		}
	}
	fmt.Println(totals.Count, totals.Sum)
	// Output: 2 5
}
