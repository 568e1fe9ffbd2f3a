package cli

import (
	"cmp"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/sysidkit"
)

// Work that ends sooner than quietTime shows no bar, which would only flicker.
const quietTime, redrawTime = 400 * time.Millisecond, 100 * time.Millisecond

// ProgressBar returns a callback that feeds a bar on standard error, or nil unless that
// is a terminal. The bar stays until the command prints its warnings, result or error.
func ProgressBar(cmd *cobra.Command) func(sysidkit.Progress) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil
	}
	var latest atomic.Pointer[sysidkit.Progress]
	latest.Store(&sysidkit.Progress{Stage: "working"})
	var drawing sync.WaitGroup
	done := make(chan struct{})
	drawing.Go(func() { drawProgress(&latest, done) })
	writesOf(cmd.Context()).eraseBar = sync.OnceFunc(func() {
		close(done)
		drawing.Wait()
	})
	return func(p sysidkit.Progress) { latest.Store(&p) }
}

// drawProgress draws by the clock, since the first update may take many seconds.
// Errors are dropped: a bar that cannot be drawn is no reason to stop.
func drawProgress(latest *atomic.Pointer[sysidkit.Progress], done <-chan struct{}) {
	var bar *progressbar.ProgressBar
	var shown sysidkit.Progress
	erase := func() {
		if bar != nil {
			_ = bar.Clear()
		}
	}
	defer erase()
	for wait := quietTime; ; wait = redrawTime {
		select {
		case <-done:
			return
		case <-time.After(wait):
		}
		p := *latest.Load()
		if bar == nil || p.Stage != shown.Stage || p.Total != shown.Total {
			erase()
			const spinner = -1
			bar = progressbar.NewOptions(cmp.Or(p.Total, spinner),
				progressbar.OptionSetWriter(os.Stderr),
				progressbar.OptionSetDescription(p.Stage),
				progressbar.OptionSetSpinnerChangeInterval(0),
				progressbar.OptionSetPredictTime(false),
				progressbar.OptionClearOnFinish())
		}
		shown = p
		if p.Total > 0 {
			_ = bar.Set(p.Done)
		}
		bar.Describe(p.Stage) // Draws even when nothing has changed.
	}
}
