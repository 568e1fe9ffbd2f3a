package main

import "github.com/spf13/cobra"

// identifyingCommands lead from a test to a model.
func identifyingCommands() []*cobra.Command {
	return []*cobra.Command{
		exciteCommand(), inspectCommand(), fitCommand(), freqfitCommand(), modesCommand(), trackCommand(),
		compareCommand(), simulateCommand(), denoiseCommand(),
	}
}
