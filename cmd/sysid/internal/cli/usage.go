package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// listedChoices matches the usage of a flag that is just a list: "`METHOD`: a, b or c".
var listedChoices = regexp.MustCompile("^`[A-Z]+`: ((?:\\w+, )*\\w+ or \\w+)$")

// explainedChoices has the values of the flags whose usage says more than that.
var explainedChoices = map[string][]string{
	"date-order": {"dmy", "mdy"},
	"decimal":    {".", ","},
	"errors":     {"entries", "columns", "rows"},
	"initial":    {"rest", "fit"},
	"offset":     {"auto", "none"},
	"time-unit":  {"ns", "us", "ms", "s", "min", "h", "d"},
}

// flagChoices returns the values of a flag that takes one of a few, or nil.
func flagChoices(flag *pflag.Flag) []string {
	if match := listedChoices.FindStringSubmatch(flag.Usage); match != nil {
		return strings.Split(strings.Replace(match[1], " or ", ", ", 1), ", ")
	}
	return explainedChoices[flag.Name]
}

// anyCase is the value of a flag whose choices may be typed in capitals.
type anyCase struct{ pflag.Value }

func (v anyCase) Set(text string) error { return v.Value.Set(strings.ToLower(text)) }

// unifyUsage gives cmd and all below it the same help, completion and words
// for a wrong call.
func unifyUsage(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		// The help would show "(default [])" for this one kind of list.
		if flag.Value.Type() == "float64Slice" && flag.DefValue == "[]" {
			flag.DefValue = ""
		}
		if choices := flagChoices(flag); choices != nil {
			flag.Value = anyCase{flag.Value}
			// It fails only for a flag that is absent or has a completion already.
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
		}
	})
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil {
				return ArgumentsError(cmd, args)
			}
			return nil
		}
	}
	cmd.SetFlagErrorFunc(PlainFlagError)
	for _, child := range cmd.Commands() {
		unifyUsage(child)
	}
}

// ArgumentsError says what a command takes in place of these arguments.
func ArgumentsError(cmd *cobra.Command, args []string) error {
	name, wanted, takesAny := strings.Cut(cmd.Use, " ")
	switch {
	case cmd.HasSubCommands():
		return fmt.Errorf("unknown command %q: %s needs one of %s", args[0], name, commandNames(cmd))
	case !takesAny:
		return fmt.Errorf("%s takes only flags, but got %q", name, args[0])
	case len(args) == 0:
		return fmt.Errorf("%s takes %s, but got no file", name, wanted)
	}
	return fmt.Errorf("%s takes %s, but got %s", name, wanted, strings.Join(args, " "))
}

func commandNames(parent *cobra.Command) string {
	var names []string
	for _, child := range parent.Commands() {
		names = append(names, child.Name())
	}
	return strings.Join(names, ", ")
}

// PlainFlagError says what a flag takes, where pflag would quote Go's parser.
func PlainFlagError(_ *cobra.Command, err error) error {
	invalid, ok := errors.AsType[*pflag.InvalidValueError](err)
	if !ok || !errors.Is(err, strconv.ErrSyntax) {
		return err
	}
	kind := map[string]string{
		"bool": "true or false", "int": "a whole number", "uint64": "a whole number, 0 or more", "float64": "a number such as 0.5",
		"intSlice": "whole numbers separated by commas", "float64Slice": "numbers separated by commas",
	}[invalid.GetFlag().Value.Type()]
	if kind == "" {
		return err
	}
	return fmt.Errorf("--%s is %q, but must be %s", invalid.GetFlag().Name, invalid.GetValue(), kind)
}
