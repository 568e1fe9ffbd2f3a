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

var advice = cli.Advice{
	"coarse_sampling":        "'sysid loop' takes the same --dt",
	"controller_continuous":  "give --dt SECONDS",
	"controller_channels":    "-u and -y choose some of the plant's channels",
	"controller_sample_time": "'sysid convert --dt' for the plant, or --dt for a continuous controller",
	"export_continuous":      "sysid convert --dt SECONDS",
	"loop_too_large":         "'sysid reduce' or 'sysid convert --dt'",
	"order_costs":            "--order",
	"bandwidth_held":         "set --bandwidth to change that",
	"slow_decay":             "--decay, or 'sysid design lqg'",
}
