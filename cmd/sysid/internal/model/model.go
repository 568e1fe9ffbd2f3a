// Package model has the commands that make, analyse and transform models.
package model

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Use a model", Advice: advice, Commands: []*cobra.Command{
		typedCommand(), infoCommand(), connectCommand(), reduceCommand(), convertCommand(),
	}}
}
