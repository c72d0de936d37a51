// Package workers runs short functions on goroutines that are used again.
// A new goroutine has to grow its stack, which costs a small call between nodes more than the call's own work.
package workers

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// linger is how long a goroutine waits for more work.
	linger = time.Second
	// headStart is how long Each works alone.
	headStart = time.Millisecond
)

var handOver = make(chan func())

// Go runs do on an idle goroutine, or else on a new one, as part of a group. It never waits.
func Go(group *sync.WaitGroup, do func()) {
	group.Add(1)
	task := func() {
		defer group.Done()
		do()
	}
	select {
	case handOver <- task:
	default:
		go work(task)
	}
}

func work(task func()) {
	idle := time.NewTimer(linger)
	defer idle.Stop()
	for {
		task()
		idle.Reset(linger)
		select {
		case task = <-handOver:
		case <-idle.C:
			return
		}
	}
}

// All calls do with each number below count, all at once, and waits for them. The last runs on the caller's goroutine.
func All(count int, do func(int)) {
	var others sync.WaitGroup
	for i := range count - 1 {
		Go(&others, func() { do(i) })
	}
	if count > 0 {
		do(count - 1)
	}
	others.Wait()
}

// Each is All for calls that are mostly too quick to be worth a goroutine.
// It makes one after another, and starts all that are left once that has taken a moment.
func Each(count int, do func(int)) {
	if count == 1 {
		do(0)
		return
	}
	var next atomic.Int64
	var helpers sync.WaitGroup
	helpers.Add(1)
	help := time.AfterFunc(headStart, func() {
		defer helpers.Done()
		if first := int(next.Add(int64(count))) - count; first < count {
			All(count-first, func(i int) { do(first + i) })
		}
	})
	for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
		do(i)
	}
	if !help.Stop() {
		helpers.Wait()
	}
}
