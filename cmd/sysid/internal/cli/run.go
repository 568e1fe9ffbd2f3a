package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
)

// gracePeriod is how long a command has to end by itself after a signal.
const gracePeriod = 400 * time.Millisecond

// Run executes the command line and returns its exit code.
func Run(root *cobra.Command) int {
	// Never touched, so never resident: it only spares a small heap from being
	// collected hundreds of times a second.
	ballast := make([]byte, 32<<20)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // It stays ignored under nohup.
		signal.Notify(signals, syscall.SIGHUP)
	}
	defer runtime.KeepAlive(ballast)
	return supervise(root, signals)
}

// supervise runs the command and returns its exit code. A signal cancels the
// command's context. Work that does not watch it, such as a read from an idle
// pipe or one long factorisation, is abandoned soon after, or at a second signal.
func supervise(root *cobra.Command, signals <-chan os.Signal) int {
	ctx, cancel := context.WithCancel(recordWrites(context.Background()))
	defer cancel()
	done := make(chan int, 1)
	go func() { done <- execute(ctx, root) }()
	select {
	case code := <-done:
		return code
	case <-signals:
		cancel()
	}
	select {
	case code := <-done:
		return code
	case <-signals:
	case <-time.After(gracePeriod):
	}
	// Standard error may be a full pipe, so even this is not waited for.
	go func() { done <- interrupted(ctx) }()
	select {
	case <-done:
	case <-time.After(gracePeriod):
	}
	return exitInterrupted
}

// interrupted removes the drafts and says what became of the output files.
func interrupted(ctx context.Context) int {
	record := writesOf(ctx)
	record.discardDrafts()
	outcome := "no file was written"
	if written := record.files(); len(written) > 0 {
		outcome = "already written: " + strings.Join(written, ", ")
	}
	return fail(ctx, fault.Of(context.Canceled, "interrupted; %s", outcome), "")
}

func execute(ctx context.Context, root *cobra.Command) int {
	// Cobra's errors about flags and arguments have no type, but all of them come before this hook.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		started = true
		return CheckOutputs(cmd, args)
	}
	cmd, err := root.ExecuteContextC(ctx)
	writesOf(ctx).eraseBar()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		return interrupted(ctx)
	case !started:
		err = fault.Option("%w", err)
	}
	return fail(ctx, fmt.Errorf("%w%s", err, adviceFor(root, fault.Code(err))), cmd.CommandPath())
}
