package main

import (
	"runtime/debug"

	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
)

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "sysid",
		Short:         "Identify linear models from logs, analyse them and design controllers",
		Example:       "  sysid fit log.csv -u heater -y temperature -o model.json --report report.html",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().Bool("json", false, "print the result as one JSON object")

	// Identification.
	root.AddCommand(fitCommand(), compareCommand(), simulateCommand())
	root.AddCommand(inspectCommand())
	root.AddCommand(denoiseCommand())

	// Analysis.
	root.AddCommand(infoCommand(), reduceCommand(), convertCommand())

	// Design.
	root.AddCommand(designCommand())

	// Hand-over.
	root.AddCommand(exportCommand(), exciteCommand())

	// Semidefinite programs.
	root.AddCommand(sdpCommand())

	// Matrices.
	root.AddCommand(lowrankCommand())
	return root
}

// parentCommand returns a command that only holds others, and takes a missing
// or unknown one for a wrong call.
func parentCommand(name, short, example string) *cobra.Command {
	return &cobra.Command{
		Use:     name,
		Short:   short,
		Example: example,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var names []string
			for _, child := range cmd.Commands() {
				names = append(names, child.Name())
			}
			return fault.Option("%s needs one of %v", name, names)
		},
	}
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
