package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasAlikeHelp(t *testing.T) {
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		if usage := cmd.Flags().FlagUsages(); strings.Contains(usage, "(default [") {
			t.Errorf("%s shows a default in brackets:\n%s", cmd.CommandPath(), usage)
		}
		if _, completes := cmd.GetFlagCompletionFunc("method"); !completes && cmd.Flags().Lookup("method") != nil {
			t.Errorf("%s does not complete --method", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(rootCommand())
}
