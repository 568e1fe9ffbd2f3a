// Package model has the commands that make, analyse and transform models.
package model

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Use a model", Advice: advice, Commands: []*cobra.Command{
		typedCommand(), infoCommand(), linearizeCommand(), connectCommand(), reduceCommand(), convertCommand(),
	}}
}

var advice = cli.Advice{
	"not_a_model_file":       "'sysid fit' and 'sysid model' save models with -o, and print them with --json",
	"expression_in_z":        "'sysid model' takes it as --dt SECONDS",
	"continuous_dead_time":   "'sysid connect' and 'sysid model' take --pade N",
	"dead_time_approximated": "'sysid model' does that with --dt SECONDS",
	"nonlinear_model":        "'sysid linearize MODEL --at INPUTS -o FILE' does that",
	"no_gain":                "'sysid linearize' takes another point with --at, and 'sysid info' shows the gain over the range",
}
