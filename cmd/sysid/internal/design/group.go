// Package design has the commands that lead from a model to a controller that runs.
package design

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Design and deploy a controller", Advice: advice, Commands: []*cobra.Command{
		designCommand(), loopCommand(), exportCommand(),
	}}
}
