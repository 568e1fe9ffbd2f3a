package design

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/words"
)

func lyapunovCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "lyapunov MODEL...",
		Short: "Prove several models stable with one Lyapunov function",
		Long: `Find one matrix P such that x'Px falls along the free response of every model.
The state then decays however the plant switches among the models or blends them.

The models need the same sample time and states of the same meaning. The exit
code is 1 if there is no such P.`,
		Example: "  sysid design lyapunov empty.json half.json full.json",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			models, err := cli.ReadModels(paths)
			if err != nil {
				return err
			}
			certificate, err := control.CommonLyapunov(cmd.Context(), models, control.CommonLyapunovOptions{Progress: cli.ProgressBar(cmd)})
			if err != nil {
				return cli.Blame(err, paths...)
			}
			var text cli.Summary
			text.Line("x'Px falls along every model, so any switching among them is stable.")
			text.Lines(matrixLines("P", certificate.P, cli.Names(nil, "x", certificate.P.SymmetricDim())))
			for i, path := range paths {
				text.Line("%s: decays at %s/s or faster", cli.Printable(path), words.Number(certificate.Decay[i]))
			}
			return verdictOf(certificate.Warnings).Emit(cmd, cli.Object{"P": certificate.P, "decay": certificate.Decay}, &text)
		},
	}
}
