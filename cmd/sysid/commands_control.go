package main

import "github.com/spf13/cobra"

// controlCommands lead from a model to a controller that runs.
func controlCommands() []*cobra.Command {
	return []*cobra.Command{designCommand(), loopCommand(), exportCommand()}
}
