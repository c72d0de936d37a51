package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// childVariable holds a childJob as JSON. A process that finds it does that job and nothing
// else. It generates the events as it sends them, so that its memory is Tidal's own.
const childVariable = "TIDAL_BENCH_JOB"

// What a child can be told to do.
const (
	// taskFill creates the items, ingests the workload, asks warm queries and stops cleanly.
	taskFill = "fill"
	// taskOpen opens the database, asks one query and stops cleanly.
	taskOpen = "open"
	// taskCrash opens it likewise, writes more events and dies of SIGKILL.
	taskCrash = "crash"
)

type childJob struct {
	Task, Dir, Profile string
	Shape              workload.Shape
	Started            time.Time
	// Written is how many events the database holds, and More how many to add before the kill.
	Written, More int
	Steps         int
}

type childResult struct {
	// Seconds is the time to ingest, or to open and give the first answer.
	Seconds                    float64
	CompactionBytes, PeakBytes float64
	// Events is how many the database says it holds: after filling, or on opening.
	Events int
	Turns  []turn
}

// runInChild does a job in a new process, and checks its answers.
func (b *bench) runInChild(job childJob, w *workload.Workload) (result childResult, err error) {
	program, err := os.Executable()
	if err != nil {
		return result, err
	}
	encoded, err := json.Marshal(job)
	if err != nil {
		return result, err
	}
	var output bytes.Buffer
	command := exec.CommandContext(b.ctx, program)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), childVariable+"="+string(encoded)), &output, os.Stderr
	peak, err := runForPeak(command)
	var exit *exec.ExitError
	if job.Task == taskCrash && errors.As(err, &exit) && exit.Sys().(syscall.WaitStatus).Signal() == syscall.SIGKILL {
		err = nil
	}
	if err == nil {
		err = json.Unmarshal(output.Bytes(), &result)
	}
	if err != nil {
		return result, fmt.Errorf("the %s process: %w", job.Task, err)
	}
	result.PeakBytes = peak
	if want := result.Turns[len(result.Turns)-1].Count; result.Events != want {
		return result, fmt.Errorf("the %s process found %d events, want %d", job.Task, result.Events, want)
	}
	for _, t := range result.Turns {
		if err := w.Check(t.Question, t.Count, false, t.Answer); err != nil {
			return result, fmt.Errorf("the %s process: %w", job.Task, err)
		}
	}
	return result, nil
}

func runChild(encoded string) (err error) {
	var job childJob
	if err := json.Unmarshal([]byte(encoded), &job); err != nil {
		return fmt.Errorf("%s: %w", childVariable, err)
	}
	stopProfile, err := startProfile(job.Profile)
	if err != nil {
		return err
	}
	defer stopProfile(&err)
	w := workload.Generate(job.Shape, job.Started)
	if job.Task == taskFill {
		return fill(job, w)
	}
	return reopen(job, w)
}

func fill(job childJob, w *workload.Workload) (err error) {
	t, err := createWithItems(job.Dir, w)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, t)
	var result childResult
	l := newLive(t, w, 0)
	if result.Seconds, err = cleanSeconds(func() error { return l.load(w.Count, batchEvents) }, t.Settle); err != nil {
		return err
	}
	stats, err := t.DB.Stats(context.Background())
	if err != nil {
		return err
	}
	result.CompactionBytes = float64(stats.Checkpoint.CompactionBytes)
	for _, ranking := range system.JobRankings {
		taken, err := l.take(ranking, job.Steps)
		if err != nil {
			return err
		}
		result.Turns = append(result.Turns, taken)
	}
	if result.Events, err = t.Events(); err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}

func reopen(job childJob, w *workload.Workload) (err error) {
	first := turn{Question: workload.Question{Ranking: workload.Blend, At: w.TimeAfter(job.Written)}, Count: job.Written}
	start := time.Now()
	t, err := system.OpenTidal(job.Dir, w, first.Question.At)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, t)
	if first.Answer, err = t.Top(first.Question)(); err != nil {
		return err
	}
	result := childResult{Seconds: time.Since(start).Seconds(), Turns: []turn{first}}
	if result.Events, err = t.Events(); err != nil {
		return err
	}
	l := newLive(t, w, job.Written)
	if err := l.load(job.Written+job.More, batchEvents); err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(result); err != nil || job.Task != taskCrash {
		return err
	}
	return syscall.Kill(os.Getpid(), syscall.SIGKILL)
}
