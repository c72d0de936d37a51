package main

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// importProgress draws one bar at a time. Failing to draw is no reason to stop an import.
type importProgress struct {
	terminal io.Writer
	activity string
	bar      *progressbar.ProgressBar
}

func (p *importProgress) show(activity string, done, total int64) {
	if p.bar == nil || activity != p.activity || done < p.bar.State().CurrentNum {
		p.clear()
		p.activity = activity
		p.bar = progressbar.NewOptions64(total+1,
			progressbar.OptionSetWriter(p.terminal), progressbar.OptionSetDescription(printable(activity, "")),
			progressbar.OptionShowBytes(true), progressbar.OptionSetWidth(20), progressbar.OptionThrottle(100*time.Millisecond))
	}
	_ = p.bar.Set64(done)
}

func (p *importProgress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
