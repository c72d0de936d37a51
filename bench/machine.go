package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/tidaldb/tidal/bench/internal/system"
)

// describeMachine names the hardware and the software, as far as the system tells.
func describeMachine() string {
	text := fmt.Sprintf("%d cores", runtime.NumCPU())
	if model := findInFile("/proc/cpuinfo", `model name\s*: (.*)`); model != "" {
		text += " of " + model
	}
	if kib, err := strconv.ParseFloat(findInFile("/proc/meminfo", `MemTotal:\s*(\d+)`), 64); err == nil {
		text += fmt.Sprintf(", %.0f GiB", kib/(1<<20))
	}
	text += fmt.Sprintf(", %s/%s; %s, SQLite %s", runtime.GOOS, runtime.GOARCH, runtime.Version(), system.SQLiteVersion())
	if output, err := exec.Command("sqlite3", "--version").Output(); err == nil {
		text += " (shell " + find(output, `^(\S+)`) + ")"
	}
	text += ", DuckDB " + system.DuckDBVersion()
	if output, err := exec.Command("redis-server", "--version").Output(); err == nil {
		text += ", Redis " + find(output, `v=(\S+)`)
	}
	return text
}

func findInFile(path, pattern string) string {
	content, _ := os.ReadFile(path) // a missing file matches nothing
	return find(content, pattern)
}

func find(content []byte, pattern string) string {
	if match := regexp.MustCompile(pattern).FindSubmatch(content); match != nil {
		return string(match[1])
	}
	return ""
}

// highWaterBytes returns the most memory that a running process has held, or 0 if the system does not tell.
func highWaterBytes(pid int) float64 {
	kib, _ := strconv.ParseFloat(findInFile(fmt.Sprintf("/proc/%d/status", pid), `VmHWM:\s*(\d+)`), 64)
	return kib * 1024
}

// runForPeak runs a command and returns its peak resident memory. On Linux it watches
// the process, since the peak in a child's resource usage starts at its parent's.
func runForPeak(command *exec.Cmd) (bytes float64, err error) {
	if err := command.Start(); err != nil {
		return 0, err
	}
	done := make(chan error)
	go func() { done <- command.Wait() }()
	for {
		bytes = max(bytes, highWaterBytes(command.Process.Pid))
		select {
		case <-time.After(20 * time.Millisecond):
		case err := <-done:
			if err == nil && runtime.GOOS == "darwin" {
				bytes = float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
			}
			return bytes, err
		}
	}
}
