package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"example.com/sysidkit"
)

// Work that ends sooner than this shows no bar, which would only flicker.
const quietTime = 400 * time.Millisecond

// progressBar returns a callback that draws a bar on standard error, and a
// function that erases it. The callback is nil unless that is a terminal.
func progressBar() (update func(sysidkit.Progress), erase func()) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil, func() {}
	}
	var bar *progressbar.ProgressBar
	var shown sysidkit.Progress
	start := time.Now()
	// Errors are dropped: a bar that cannot be drawn is no reason to stop.
	erase = func() {
		if bar != nil {
			_ = bar.Finish()
			bar = nil
		}
	}
	update = func(p sysidkit.Progress) {
		if time.Since(start) < quietTime {
			return
		}
		if bar == nil || p.Stage != shown.Stage || p.Total != shown.Total {
			erase()
			total := p.Total
			if total == 0 {
				total = -1 // A spinner.
			}
			bar = progressbar.NewOptions(total,
				progressbar.OptionSetWriter(os.Stderr),
				progressbar.OptionSetDescription(p.Stage),
				progressbar.OptionThrottle(80*time.Millisecond),
				progressbar.OptionSetPredictTime(false),
				progressbar.OptionClearOnFinish())
		}
		shown = p
		_ = bar.Set(p.Done)
	}
	return update, erase
}
