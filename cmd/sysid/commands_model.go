package main

import "github.com/spf13/cobra"

// modelCommands make, analyse and transform models.
func modelCommands() []*cobra.Command {
	return []*cobra.Command{typedModelCommand(), infoCommand(), connectCommand(), reduceCommand(), convertCommand()}
}
