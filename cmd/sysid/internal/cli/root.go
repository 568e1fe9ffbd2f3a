// Package cli has what the commands share: flags, printing, output files and exit codes.
package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/modelfile"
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
		Use:           "sysid",
		Short:         "Identify linear models from logs, analyse them and design controllers",
		Example:       "  sysid fit log.csv -u heater -y temperature -o model.json --report report.html",
		Version:       version(),
		Annotations:   maps.Clone(logAdvice),
		SilenceErrors: true,
		SilenceUsage:  true,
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

// Advice maps the code of a library's warning or error to the flags that act on it.
// Every command knows all of it, as a model carries the warnings of its fit.
type Advice map[string]string

// adviceFor returns what to add to a message with this code, or "".
func adviceFor(cmd *cobra.Command, code string) string {
	text, ok := cmd.Root().Annotations[code]
	if !ok {
		return ""
	}
	return " (" + text + ")"
}

// Advised returns the warnings as the command shows them.
func Advised(cmd *cobra.Command, warnings sysidkit.Warnings) sysidkit.Warnings {
	warnings = slices.Clone(warnings)
	for i, warning := range warnings {
		warnings[i].Text += adviceFor(cmd, warning.Code)
	}
	return warnings
}

// Blame names the files in an error about their contents.
func Blame(err error, paths ...string) error {
	if err == nil || errors.Is(err, sysidkit.ErrOption) || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s: %w", strings.Join(list.Map(paths, modelfile.Name), ", "), err)
}
