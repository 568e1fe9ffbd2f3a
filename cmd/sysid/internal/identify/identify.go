// Package identify has the commands that lead from a test to a model.
package identify

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Plan a test and identify", Advice: advice, Commands: []*cobra.Command{
		exciteCommand(), inspectCommand(), fitCommand(), freqfitCommand(), modesCommand(), trackCommand(),
		compareCommand(), simulateCommand(), denoiseCommand(),
	}}
}
