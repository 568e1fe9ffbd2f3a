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

	addGroup(root, "Plan a test and identify", identifyingCommands()...)
	addGroup(root, "Use a model", modelCommands()...)
	addGroup(root, "Design and deploy a controller", controlCommands()...)
	addGroup(root, "Solve matrix problems", lowrankCommand(), sdpCommand())
	unifyUsage(root)
	return root
}

// addGroup adds commands that the help lists under one title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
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
			return fault.Option("%s needs one of %s", name, commandNames(cmd))
		},
	}
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
