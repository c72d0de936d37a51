package api

import "time"

// Catalog lists the names that a query can use.
type Catalog struct {
	Kinds   []Kind   `json:"kinds"`
	Signals []Signal `json:"signals"`
	// Relations are the names of edge relations.
	Relations  []string    `json:"relations"`
	Predicates []Predicate `json:"predicates"`
	// Labels are the names of the labels that events have had: the first 4,096, sorted.
	Labels []string `json:"labels,omitempty"`
}

// Signal sums up one signal's events on one kind.
type Signal struct {
	Signal string    `json:"signal"`
	Kind   string    `json:"kind"`
	Count  int64     `json:"count"`
	First  time.Time `json:"first"`
	Last   time.Time `json:"last"`
}

// Predicate is a name that the rules define, with one or two places.
type Predicate struct {
	Name   string `json:"name"`
	Places int    `json:"places"`
}

// Definitions is everything declared rather than observed, except tokens.
type Definitions struct {
	Kinds    []Kind    `json:"kinds"`
	Roles    []Role    `json:"roles"`
	Program  string    `json:"program"`
	Rankings []Ranking `json:"rankings"`
}

// Stats is the state of the database. Counters start at 0 when it is opened.
type Stats struct {
	Entities int64 `json:"entities"`
	Events   int64 `json:"events"`
	// EventsAccepted and EventsDuplicate are counters.
	EventsAccepted  int64           `json:"events_accepted"`
	EventsDuplicate int64           `json:"events_duplicate"`
	Log             LogStats        `json:"log"`
	Checkpoint      CheckpointStats `json:"checkpoint"`
	Cache           CacheStats      `json:"cache"`
	// Failure is why writes are refused. It is empty when they are not.
	Failure string `json:"failure,omitempty"`
	// Cluster is nil on a single node.
	Cluster *ClusterStats `json:"cluster,omitempty"`
}

// LogStats describes the write-ahead log. It holds the whole history while FirstIndex is 1.
type LogStats struct {
	FirstIndex uint64 `json:"first_index"`
	LastIndex  uint64 `json:"last_index"`
	Bytes      int64  `json:"bytes"`
	// Syncs and SyncSeconds are counters.
	Syncs       int64   `json:"syncs"`
	SyncSeconds float64 `json:"sync_seconds"`
}

// CheckpointStats describes the state derived from the log.
type CheckpointStats struct {
	// Index is the last log entry that the state on disk includes.
	Index uint64 `json:"index"`
	// PendingEntries and PendingEvents are in the log and in memory only.
	PendingEntries uint64 `json:"pending_entries"`
	PendingEvents  int64  `json:"pending_events"`
	Bytes          int64  `json:"bytes"`
	// CompactionBytes estimates the rewriting that the store has yet to do.
	CompactionBytes int64 `json:"compaction_bytes"`
	// Completed is a counter.
	Completed int64 `json:"completed"`
}

// CacheStats describes the columns that rankings read. Hits, Misses and Evictions are counters.
type CacheStats struct {
	Columns     int   `json:"columns"`
	Pinned      int   `json:"pinned"`
	Bytes       int64 `json:"bytes"`
	BudgetBytes int64 `json:"budget_bytes"`
	Hits        int64 `json:"hits"`
	Misses      int64 `json:"misses"`
	Evictions   int64 `json:"evictions"`
}

// ClusterStats is a cluster as one of its nodes sees it.
type ClusterStats struct {
	// Node is the one that answered.
	Node       string           `json:"node"`
	Replicas   int              `json:"replicas"`
	Nodes      []string         `json:"nodes"`
	Partitions []PartitionStats `json:"partitions"`
	// Full says that JetStream's storage is full, so that only reads and removals are served.
	Full bool `json:"full,omitempty"`
	// Jobs are the background jobs, on any live node, that are stuck or failing.
	Jobs []JobStats `json:"jobs,omitempty"`
}

// JobStats describes a background job of a cluster's node that is in trouble.
type JobStats struct {
	Node string `json:"node"`
	// Job says what it does, such as "snapshot events-3".
	Job string `json:"job"`
	// Since is when the trouble began.
	Since time.Time `json:"since"`
	// Stuck says that it is running and gets nowhere. Otherwise its last run failed.
	Stuck bool `json:"stuck,omitempty"`
	// Error is the latest cause that is known.
	Error string `json:"error"`
}

// PartitionStats describes one partition of a cluster's events.
type PartitionStats struct {
	Partition int `json:"partition"`
	// Owner holds the lease. It is empty when no node does.
	Owner string `json:"owner"`
	// Holders keep a copy of the partition's state.
	Holders []string `json:"holders"`
	Events  int64    `json:"events"`
}

// Report is what a verification found. The database is sound if Problems is empty.
type Report struct {
	LogEntries int64    `json:"log_entries"`
	Keys       int64    `json:"keys"`
	Problems   []string `json:"problems"`
}
