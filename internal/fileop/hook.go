package fileop

import "sync"

// Op is a kind of change to the disk.
type Op string

// The changes that a log makes.
const (
	Create   Op = "create"         // make an empty file, or empty an old one
	Write    Op = "write"          // append to a file, or write its end again
	Sync     Op = "sync"           // make a file's content and length durable
	Truncate Op = "truncate"       // shorten a file
	Rename   Op = "rename"         // move Path to NewPath
	Remove   Op = "remove"         // delete a file
	SyncDir  Op = "sync directory" // make creations, renames and removals durable
)

// Step is one change to the disk.
type Step struct {
	Op            Op
	Path, NewPath string
}

// Hook is called in place of each step, one at a time, and makes it happen by
// calling do. It lets a test fail a step, or see the files between steps.
type Hook func(step Step, do func() error) error

// Hooks wait here, by directory, since an option for them would be part of package wal's public face.
var waiting struct {
	sync.Mutex
	hooks map[string]Hook
}

// HookNextOpen gives hook, which may be nil, to the next log that is opened in dir.
func HookNextOpen(dir string, hook Hook) {
	waiting.Lock()
	defer waiting.Unlock()
	if waiting.hooks == nil {
		waiting.hooks = map[string]Hook{}
	}
	waiting.hooks[dir] = hook
}

// TakeHook returns the hook that waits for dir, or nil.
func TakeHook(dir string) Hook {
	waiting.Lock()
	defer waiting.Unlock()
	defer delete(waiting.hooks, dir)
	return waiting.hooks[dir]
}
