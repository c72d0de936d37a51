package server

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
)

// metrics holds what the server counts itself. The database's figures are read at each scrape.
type metrics struct {
	registry       *prometheus.Registry
	requests       *prometheus.CounterVec
	requestSeconds *prometheus.HistogramVec
	querySeconds   *prometheus.HistogramVec
	segmentSkips   *prometheus.CounterVec
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	buckets := prometheus.ExponentialBuckets(25e-6, 4, 11) // up to 26 s
	m := &metrics{
		registry: registry,
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "tidal_http_requests_total", Help: "Requests answered.",
		}, []string{"route", "status"}),
		requestSeconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "tidal_http_request_duration_seconds", Help: "Time from a request's headers to the end of its answer.", Buckets: buckets,
		}, []string{"route"}),
		querySeconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "tidal_query_duration_seconds", Help: "Time that the database took for a ranking, a goal or a time series.", Buckets: buckets,
		}, []string{"type"}),
		segmentSkips: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "tidal_segment_skipped_total", Help: "Segment messages of which nothing was stored, or only a part.",
		}, []string{"reason"}),
	}
	// A series that starts at 0 shows its first increase.
	m.segmentSkips.WithLabelValues(segment.ReasonInvalid)
	m.segmentSkips.WithLabelValues(segment.ReasonPartial)
	m.segmentSkips.WithLabelValues(segment.ReasonUnmapped)
	m.querySeconds.WithLabelValues("ranking")
	return m
}

func (m *metrics) recordRequest(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.requestSeconds.WithLabelValues(route).Observe(took.Seconds())
}

// timeQuery starts a clock, and returns the function that stops it.
func (m *metrics) timeQuery(queryType string) func() {
	timer := prometheus.NewTimer(m.querySeconds.WithLabelValues(queryType))
	return func() { timer.ObserveDuration() }
}

func (s *Server) serveMetrics(c *call) error {
	var scrape readings
	scrape.gauge("tidal_http_connections", "Open connections.", float64(s.connections.Load()))
	scrape.gauge("tidal_http_streams", "Open streams of rankings.", float64(s.streams.Load()))
	memory := s.memory.Stats()
	scrape.gauge("tidal_http_body_bytes", "Memory held by requests in progress: their bodies, work and answers.", float64(memory.UsedBytes))
	scrape.gauge("tidal_http_budget_bytes", "Memory allowed for requests in progress.", float64(memory.CapacityBytes))
	scrape.gauge("tidal_http_queued_requests", "Requests waiting for memory or for their turn.", float64(memory.Waiting))
	// The server's own figures matter most when the database cannot give any.
	stats, err := s.db.Stats(c.ctx)
	scrape.gauge("tidal_writable", "1 while the database answers and accepts writes.", flag(err == nil && stats.Failure == ""))
	if err == nil {
		scrape.addStats(stats)
	}
	registry := prometheus.NewRegistry()
	if err := registry.Register(scrape); err != nil {
		return err
	}
	c.status = http.StatusOK
	c.allowWrite()
	promhttp.HandlerFor(prometheus.Gatherers{s.metrics.registry, registry}, promhttp.HandlerOpts{}).ServeHTTP(c.response, c.request)
	return nil
}

// readings is a prometheus.Collector of values that have been read already.
type readings []prometheus.Metric

func (readings) Describe(chan<- *prometheus.Desc) {}

func (r readings) Collect(out chan<- prometheus.Metric) {
	for _, metric := range r {
		out <- metric
	}
}

func (r *readings) add(valueType prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	*r = append(*r, prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), valueType, value))
}

func (r *readings) gauge(name, help string, value float64) {
	r.add(prometheus.GaugeValue, name, help, value, nil)
}

func (r *readings) counter(name, help string, value float64) {
	r.add(prometheus.CounterValue, name, help, value, nil)
}

func (r *readings) addStats(stats api.Stats) {
	r.gauge("tidal_entities", "Entities stored.", float64(stats.Entities))
	r.gauge("tidal_events", "Events stored.", float64(stats.Events))
	r.counter("tidal_events_accepted_total", "Events accepted.", float64(stats.EventsAccepted))
	r.counter("tidal_events_duplicate_total", "Events ignored as retries.", float64(stats.EventsDuplicate))

	r.gauge("tidal_log_bytes", "Size of the log.", float64(stats.Log.Bytes))
	r.gauge("tidal_log_first_index", "The oldest entry in the log.", float64(stats.Log.FirstIndex))
	r.gauge("tidal_log_last_index", "The newest entry in the log.", float64(stats.Log.LastIndex))
	r.counter("tidal_log_fsyncs_total", "Syncs of the log.", float64(stats.Log.Syncs))
	r.counter("tidal_log_fsync_seconds_total", "Time spent syncing the log.", stats.Log.SyncSeconds)

	r.counter("tidal_checkpoints_total", "Checkpoints completed.", float64(stats.Checkpoint.Completed))
	r.gauge("tidal_checkpoint_lag_entries", "Log entries after the last checkpoint.", float64(stats.Checkpoint.PendingEntries))
	r.gauge("tidal_checkpoint_lag_events", "Events after the last checkpoint.", float64(stats.Checkpoint.PendingEvents))
	r.gauge("tidal_state_bytes", "Size of the checkpointed state.", float64(stats.Checkpoint.Bytes))
	r.gauge("tidal_state_compaction_bytes", "Estimate of what the store has yet to rewrite.", float64(stats.Checkpoint.CompactionBytes))

	r.gauge("tidal_cache_bytes", "Memory held by feature columns.", float64(stats.Cache.Bytes))
	r.gauge("tidal_cache_budget_bytes", "Memory allowed for feature columns.", float64(stats.Cache.BudgetBytes))
	r.gauge("tidal_cache_columns", "Feature columns in memory.", float64(stats.Cache.Columns))
	r.gauge("tidal_cache_pinned_columns", "Feature columns kept for saved rankings.", float64(stats.Cache.Pinned))
	r.counter("tidal_cache_hits_total", "Features found in memory.", float64(stats.Cache.Hits))
	r.counter("tidal_cache_misses_total", "Features filled from history.", float64(stats.Cache.Misses))
	r.counter("tidal_cache_evictions_total", "Feature columns dropped for room.", float64(stats.Cache.Evictions))

	if stats.Cluster != nil {
		r.addCluster(*stats.Cluster)
	}
}

func (r *readings) addCluster(cluster api.ClusterStats) {
	r.gauge("tidal_cluster_nodes", "Nodes that this one sees.", float64(len(cluster.Nodes)))
	r.gauge("tidal_cluster_replicas", "Copies wanted of each partition.", float64(cluster.Replicas))
	r.gauge("tidal_cluster_partitions", "Partitions of the events.", float64(len(cluster.Partitions)))
	r.gauge("tidal_cluster_storage_full", "1 while JetStream's storage is full.", flag(cluster.Full))
	r.gauge("tidal_cluster_troubled_jobs", "Background jobs, on any node, that are stuck or failing.", float64(len(cluster.Jobs)))
	for _, job := range cluster.Jobs {
		labels := prometheus.Labels{"node": job.Node, "task": job.Job, "stuck": strconv.FormatBool(job.Stuck)} // Prometheus sets "job" itself
		r.add(prometheus.GaugeValue, "tidal_cluster_job_troubled_since_seconds", "When a job got stuck or began to fail.", float64(job.Since.Unix()), labels)
	}
	for _, partition := range cluster.Partitions {
		gauge := func(name, help string, value float64) {
			r.add(prometheus.GaugeValue, name, help, value, prometheus.Labels{"partition": strconv.Itoa(partition.Partition)})
		}
		gauge("tidal_partition_owned", "1 while some node owns the partition.", flag(partition.Owner != ""))
		gauge("tidal_partition_held_here", "1 while this node keeps a copy.", flag(slices.Contains(partition.Holders, cluster.Node)))
		gauge("tidal_partition_holders", "Nodes that keep a copy.", float64(len(partition.Holders)))
		gauge("tidal_partition_events", "Events in the partition.", float64(partition.Events))
	}
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
