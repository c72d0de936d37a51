package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newStatsCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "stats",
		Short:             "Show what the database holds, and the state of its log and cache",
		Example:           "  tidald stats",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				stats, err := db.Stats(cmd.Context())
				if err != nil {
					return err
				}
				if asJSON {
					return a.printJSON(stats)
				}
				catalog, err := db.Catalog(cmd.Context())
				if err != nil {
					return err
				}
				return a.printTables(statsTables(stats, catalog)...)
			})
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func statsTables(stats api.Stats, catalog api.Catalog) []*textTable {
	tables := []*textTable{summaryTable(stats)}
	if len(catalog.Kinds) > 0 {
		tables = append(tables, kindsTable(catalog.Kinds))
	}
	if len(catalog.Signals) > 0 {
		signals := newTextTable("signal", "kind", "events", "first", "last").alignRight(2)
		for _, signal := range catalog.Signals {
			signals.add(signal.Signal, signal.Kind, humanize.Comma(signal.Count), formatTime(signal.First), formatTime(signal.Last))
		}
		tables = append(tables, signals)
	}
	if stats.Cluster != nil {
		tables = append(tables, clusterTables(*stats.Cluster)...)
	}
	return tables
}

func summaryTable(stats api.Stats) *textTable {
	log, checkpoint, cache := stats.Log, stats.Checkpoint, stats.Cache
	entries := "empty"
	if log.LastIndex >= max(log.FirstIndex, 1) {
		entries = fmt.Sprintf("entries %d to %d", log.FirstIndex, log.LastIndex)
	}
	table := newTextTable()
	table.add("entities", humanize.Comma(stats.Entities))
	table.add("events", humanize.Comma(stats.Events))
	table.add("log", formatBytes(log.Bytes)+", "+entries)
	table.add("checkpoint", fmt.Sprintf("%s, at entry %d, %d behind the log",
		formatBytes(checkpoint.Bytes), checkpoint.Index, checkpoint.PendingEntries))
	table.add("cache", fmt.Sprintf("%s of %s; columns %d, pinned %d, hits %d, misses %d",
		formatBytes(cache.Bytes), formatBytes(cache.BudgetBytes), cache.Columns, cache.Pinned, cache.Hits, cache.Misses))
	if stats.Failure != "" {
		table.add("writes refused", stats.Failure)
	}
	return table
}

func clusterTables(cluster api.ClusterStats) []*textTable {
	nodes := newTextTable("this node", cluster.Node)
	nodes.add("nodes", strings.Join(cluster.Nodes, ", "))
	nodes.add("replicas", strconv.Itoa(cluster.Replicas))
	partitions := newTextTable("partition", "owner", "events", "holders").alignRight(0, 2)
	for _, p := range cluster.Partitions {
		partitions.add(strconv.Itoa(p.Partition), cmp.Or(p.Owner, "(none)"), humanize.Comma(p.Events), strings.Join(p.Holders, ", "))
	}
	if len(cluster.Jobs) == 0 {
		return []*textTable{nodes, partitions}
	}
	jobs := newTextTable("job", "node", "state", "since", "cause")
	for _, job := range cluster.Jobs {
		state := "failing"
		if job.Stuck {
			state = "stuck"
		}
		jobs.add(job.Job, job.Node, state, formatTime(job.Since), job.Error)
	}
	return []*textTable{nodes, partitions, jobs}
}
