package main

import "github.com/spf13/cobra"

// modelCommands lead from a model to a controller.
func modelCommands() []*cobra.Command {
	return []*cobra.Command{infoCommand(), reduceCommand(), convertCommand(), designCommand(), exportCommand()}
}
