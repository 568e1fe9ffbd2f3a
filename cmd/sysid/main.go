// Command sysid identifies linear models from logs, analyses them, designs
// controllers for them and solves the rank-constrained problems underneath.
// Run "sysid help" for the commands.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/cmd/sysid/internal/design"
	"example.com/sysidkit/cmd/sysid/internal/identify"
	"example.com/sysidkit/cmd/sysid/internal/model"
	"example.com/sysidkit/cmd/sysid/internal/solve"
)

func main() { os.Exit(cli.Run(rootCommand())) }

func rootCommand() *cobra.Command {
	return cli.Root(identify.Group(), model.Group(), design.Group(), solve.Group())
}
