package main

import (
	"cmp"
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	leastMemory  = 256 << 20
	defaultCache = 512 << 20
)

// memoryPlan divides --memory. What it leaves is for the store, the names, and garbage.
type memoryPlan struct{ total, cache, requests int64 }

// planMemory takes 0 for a flag that was not given.
func planMemory(total, cache, machine int64) (memoryPlan, error) {
	switch {
	case total == 0:
		total = max(machine/2, leastMemory, 2*min(cache, math.MaxInt64/2))
	case total < leastMemory:
		return memoryPlan{}, usageErrorf("--memory must be at least %s", formatBytes(leastMemory))
	case cache > total/2:
		return memoryPlan{}, usageErrorf("--cache is a part of --memory, and may be half of it at most")
	}
	cache = cmp.Or(cache, min(defaultCache, total/4))
	// The results of rules are kept in half as much again as the cache.
	return memoryPlan{total: total, cache: cache, requests: (total - cache - cache/2) / 2}, nil
}

// machineMemory is the container's limit, or the machine's memory if that is less. It is 0 if neither is known.
func machineMemory() int64 {
	bytes, _ := memlimit.FromSystem()
	if limit, err := memlimit.FromCgroup(); err == nil && (bytes == 0 || limit < bytes) {
		bytes = limit
	}
	return int64(min(bytes, math.MaxInt64))
}

// collectWithin has garbage collected before it takes the process past a budget, until ctx ends. Data that
// outgrows the budget raises the mark, since the collector would otherwise run without pause and gain nothing.
func collectWithin(ctx context.Context, budget int64) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(budget))
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			metrics.Read(live)
			debug.SetMemoryLimit(max(budget, int64(live[0].Value.Uint64()/3*4)))
		}
	}
}

// importBytes is what an import tries to stay within, unless that is over half the machine.
const importBytes = 768 << 20

// collectForImport keeps garbage from doubling a large import's memory, until stop is called.
func collectForImport(ctx context.Context) (stop func()) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var collecting sync.WaitGroup
	collecting.Go(func() { collectWithin(ctx, min(importBytes, cmp.Or(machineMemory()/2, importBytes))) })
	return func() {
		cancel()
		collecting.Wait()
	}
}

// keepSpareThreads lets more threads run than there are processors while large requests are about, until ctx ends.
// Go would have a small request wait out the 10 ms slices of a large one and of the collector, whereas
// the kernel runs a waking thread at once. At other times the spare threads would only cost throughput.
func keepSpareThreads(ctx context.Context, hasLargeRequests func() bool) {
	const spare, linger = 2, 2 * time.Second
	defer runtime.SetDefaultGOMAXPROCS()
	var lastSeen time.Time
	for ticks := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case now := <-ticks:
			switch busy, raised := hasLargeRequests(), !lastSeen.IsZero(); {
			case busy && !raised:
				runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spare)
				lastSeen = now
			case busy:
				lastSeen = now
			case raised && now.Sub(lastSeen) > linger:
				runtime.SetDefaultGOMAXPROCS()
				lastSeen = time.Time{}
			}
		}
	}
}
