// Package cli has what the commands share: flags, printing, output files and exit codes.
package cli

import (
	"maps"
	"runtime/debug"

	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
)

// Group is the commands that the help lists under one title, and the advice about their flags.
type Group struct {
	Title    string
	Commands []*cobra.Command
	Advice   Advice
}

// Root returns the command sysid. Its annotations hold all advice.
func Root(groups ...Group) *cobra.Command {
	root := &cobra.Command{
		Use:               "sysid",
		Short:             "Identify linear models from logs, analyse them and design controllers",
		Example:           "  sysid fit log.csv -u heater -y temperature -o model.json --report report.html",
		Version:           version(),
		Annotations:       maps.Clone(logAdvice),
		PersistentPreRunE: CheckOutputs,
		SilenceErrors:     true,
		SilenceUsage:      true,
	}
	root.PersistentFlags().Bool("json", false, "print the result as one JSON object")

	for _, group := range groups {
		root.AddGroup(&cobra.Group{ID: group.Title, Title: group.Title + ":"})
		for _, cmd := range group.Commands {
			cmd.GroupID = group.Title
		}
		root.AddCommand(group.Commands...)
		maps.Copy(root.Annotations, group.Advice)
	}
	unifyUsage(root)
	return root
}

// Parent returns a command that only holds others, and takes a missing
// or unknown one for a wrong call.
func Parent(name, short, example string) *cobra.Command {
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
