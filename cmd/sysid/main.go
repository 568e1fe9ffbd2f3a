// Command sysid identifies linear models from logs, analyses them, designs
// controllers for them and solves the rank-constrained problems underneath.
// Run "sysid help" for the commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
)

const (
	exitData        = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second Ctrl-C then ends the process at once.
	context.AfterFunc(ctx, stop)
	// Never touched, so never resident: it only spares a small heap from being
	// collected hundreds of times a second.
	ballast := make([]byte, 32<<20)
	code := run(ctx)
	runtime.KeepAlive(ballast)
	os.Exit(code)
}

func run(ctx context.Context) int {
	root := rootCommand()
	started := false
	markStart(root, &started)
	cmd, err := root.ExecuteContextC(recordWrites(ctx))
	err = advisedError(err)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "sysid: interrupted; no file was written")
		return exitInterrupted
	case !started || errors.Is(err, sysidkit.ErrOption):
		fmt.Fprintf(os.Stderr, "sysid: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return exitUsage
	}
	fmt.Fprintf(os.Stderr, "sysid: %v\n", err)
	return exitData
}

// markStart records when a command's own code begins: cobra's errors about
// flags and arguments have no type, but all of them come earlier.
func markStart(cmd *cobra.Command, started *bool) {
	if body := cmd.RunE; body != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return body(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		markStart(child, started)
	}
}
