// Package chaos runs clusters of real processes under a seeded schedule of faults. `make chaos` is the full run.
//
// Several small clusters run side by side, since most of a fault's time is spent waiting for an election. Each goes
// through rounds: a few faults overlap with each other and with a purge, they end, and the cluster must serve again.
// Half of the clusters get concurrent clients, whose history must be linearizable, and merges beside a reader.
// The others get every kind of write, one at a time, and must answer as the model does. At the end every node's directory is deleted, the servers are
// restarted, and the same checks are made on what the nodes rebuild from NATS.
//
//	TIDAL_FAULTS    the least number of faults; without it the test is skipped
//	TIDAL_CLUSTERS  the clusters that share them, 2 by default
//	TIDAL_SEED      repeats a schedule, though not its timing
//	TIDALD          a daemon to use instead of building one
package chaos
