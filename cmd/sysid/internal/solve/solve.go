// Package solve has the commands that solve low-rank, sparse and semidefinite problems.
package solve

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	lowrank := cli.Parent("lowrank", "Solve low-rank and sparse problems on matrices",
		"  sysid lowrank complete ratings.csv -o full.csv")
	lowrank.AddCommand(completeCommand(), approxCommand(), rpcaCommand(), selectCommand(),
		precisionCommand(), correlationCommand(), nmfCommand(), tensorCommand())
	return cli.Group{Title: "Solve matrix problems", Advice: advice, Commands: []*cobra.Command{
		lowrank, sdpCommand(),
	}}
}
