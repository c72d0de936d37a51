package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
)

// Repair makes the log in dir one that [Open] accepts with this checkpoint. It
// returns sentences that say what is wrong and what is dropped, and none if the
// log is sound. Unless apply is set, it changes nothing.
//
// A log has no gaps. So damage at or before the checkpoint costs the entries up
// to it, which the state already includes, and damage after the checkpoint costs
// the entries from it on. Each file that is changed or removed is first copied
// into keepDir. An interrupted repair can be run again.
//
// isCheckpoint recognizes the entry at the checkpoint. Where the manifest and
// the segments are from different logs, it decides which is the stranger.
func Repair(dir string, checkpoint uint64, isCheckpoint func(entry []byte) bool, keepDir string, apply bool) (report []string, err error) {
	d := directory{path: dir}
	if _, err := os.Stat(dir); apply || !errors.Is(err, fs.ErrNotExist) {
		lock, err := d.lock()
		if err != nil {
			return nil, err
		}
		defer func() { _ = lock.Close() }() // the lock file holds no data
	}
	finding, err := d.diagnose(checkpoint)
	if err != nil || finding == "" {
		return nil, err
	}
	found, err := d.survey(checkpoint, isCheckpoint)
	if err != nil {
		return nil, err
	}
	plan := repairPlan{found, found.usableRun(checkpoint), checkpoint}
	report = append([]string{finding}, plan.describe(keepDir, apply)...)
	if apply {
		err = plan.apply(d, directory{path: keepDir})
	}
	return report, err
}

// diagnose returns a sentence about the first fault, or "" if there is none.
func (d directory) diagnose(checkpoint uint64) (string, error) {
	files, err := d.list()
	if err != nil || checkpoint == 0 && isBlank(files, 1) {
		return "", err
	}
	found, err := d.inspect(checkpoint)
	if err == nil {
		err = d.readSealed(found.manifest, skipEntry)
	}
	var damage *damageError
	switch {
	case errors.As(err, &damage):
		return fmt.Sprintf("The log is damaged: %s.", damage.finding()), nil
	case errors.Is(err, ErrIncomplete):
		return fmt.Sprintf("The log has been cut and no longer holds entry %d, which the state needs next.", checkpoint+1), nil
	default:
		return "", err
	}
}

// repairPlan makes each piece of the run a segment, and removes the rest.
type repairPlan struct {
	survey
	run        []piece
	checkpoint uint64
}

func (p repairPlan) manifest() manifest {
	if len(p.run) == 0 {
		return newManifest(p.checkpoint + 1)
	}
	m := manifest{logID: p.logID, active: p.run[len(p.run)-1].segment}
	for _, kept := range p.run[:len(p.run)-1] {
		m.sealed = append(m.sealed, kept.segment)
	}
	return m
}

// isSegment reports whether a piece is a whole file with the right name.
func (p repairPlan) isSegment(kept piece) bool {
	return kept.file == segmentName(kept.first) && kept.bytes == p.files[kept.file]
}

// changedFiles returns the names of the files that do not stay as they are.
func (p repairPlan) changedFiles() []string {
	changed := maps.Clone(p.files)
	for _, kept := range p.run {
		if p.isSegment(kept) {
			delete(changed, kept.file)
		}
	}
	return slices.Sorted(maps.Keys(changed))
}

func (p repairPlan) describe(keepDir string, apply bool) []string {
	verb := "would be"
	if apply {
		verb = "are"
	}
	m := p.manifest()
	var report []string
	if m.first() > 1 {
		report = append(report, fmt.Sprintf(
			"Any entries up to %d %s dropped from the log. The state includes them, but cannot be rebuilt without them.", m.first()-1, verb))
	}
	if p.highest > m.last() {
		report = append(report, fmt.Sprintf(
			"Entries %d to %d, and any later ones, %s dropped. The state does not include them, so their writes %s lost.", m.last()+1, p.highest, verb, verb))
	} else {
		report = append(report, fmt.Sprintf("No entry after %d is known to have been written.", m.last()))
	}
	if len(p.run) > 0 {
		report = append(report, fmt.Sprintf("Entries %d to %d %s kept.", m.first(), m.last(), verb))
	}
	return append(report, fmt.Sprintf("Copies of the files that change %s saved in %s.", verb, keepDir))
}

func (p repairPlan) apply(d, keepDir directory) error {
	changed := p.changedFiles()
	copies, err := d.copyInto(keepDir, append(slices.Clip(changed), manifestName))
	if err != nil {
		return fmt.Errorf("copy the damaged files into %s: %w", keepDir.path, err)
	}
	for _, kept := range p.run {
		name := segmentName(kept.first)
		changed = slices.DeleteFunc(changed, func(other string) bool { return other == name })
		if err := p.makeSegment(d, kept, copies[kept.file]); err != nil {
			return err
		}
	}
	if err := d.remove(changed); err != nil {
		return err
	}
	if len(p.run) > 0 {
		return d.writeManifest(p.manifest())
	}
	return d.initialize(p.checkpoint + 1)
}

// makeSegment reads from the copy, since the original may have been replaced by
// another piece already.
func (p repairPlan) makeSegment(d directory, kept piece, copyPath string) error {
	if p.isSegment(kept) {
		return d.syncFile(d.join(kept.file))
	}
	data, err := os.ReadFile(copyPath)
	if err != nil {
		return err
	}
	return d.replace(segmentName(kept.first), data[kept.at.start:kept.at.end])
}

// copyInto durably copies those of the files that exist, and returns where each
// copy is.
func (d directory) copyInto(target directory, names []string) (map[string]string, error) {
	if err := os.MkdirAll(target.path, dirMode); err != nil {
		return nil, err
	}
	copies := map[string]string{}
	for _, name := range names {
		data, err := os.ReadFile(d.join(name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if copies[name], err = target.keep(name, data); err != nil {
			return nil, err
		}
	}
	return copies, target.syncParent()
}
