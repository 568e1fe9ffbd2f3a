package design

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func hinfCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hinf MODEL --w1 W --w2 W [--w3 W]",
		Short: "Shape the loop by H-infinity mixed sensitivity",
		Long: `Design the controller u = u0 + K (r - y) that minimises gamma, the peak over all
frequencies of [W1 S; W2 K S; W3 T]. If gamma is at most 1, each of the three
stays below the inverse of its weight.

A weight is an expression, applied to each channel, or a model file. For a
sensitivity below M, a bandwidth of B rad/s and a steady error of E, take
W1 = (s/M + B)/(s + B*E). For W2 take 1 over the largest gain that K may have.`,
		Example: `  sysid design hinf model.json --w1 "(0.5*s+0.03)/(s+0.00003)" --w2 0.05 -o design.json
  sysid design hinf model.json --w1 w1.json --w2 0.05 --order 2`,
	}
	var opts control.HInfOptions
	flags := cmd.Flags()
	weights := []*string{
		flags.String("w1", "", "`WEIGHT` on the error"),
		flags.String("w2", "", "`WEIGHT` on the commands"),
		flags.String("w3", "", "`WEIGHT` on the outputs"),
	}
	cli.MarkInputs(cmd, "w1", "w2", "w3")
	flags.IntVar(&opts.Order, "order", 0, "at most `N` states in the controller (default: those of the plant and the weights)")
	new(job).attach(cmd, "closed-loop", func(model *lti.Model) (result *outcome, err error) {
		for i, weight := range []**lti.Model{&opts.W1, &opts.W2, &opts.W3} {
			if *weight, err = hinfWeight(*weights[i], model.Dt); err != nil {
				return nil, fmt.Errorf("--w%d: %w", i+1, err)
			}
		}
		if opts.W1 == nil {
			return nil, fault.Option(`give the weight on the error, as in --w1 "(0.5*s+1)/(s+0.001)"`)
		}
		opts.Progress = cli.ProgressBar(cmd)
		hinf, err := control.HInf(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		order, _, _ := hinf.Controller.(control.Linear).Model().Dims()
		result = outcomeOf("H∞ controller", &hinf.Loop, cli.Object{"gamma": hinf.Gamma, "method": hinf.Method, "order": order})
		meaning := "the weights are met"
		if hinf.Gamma > 1 {
			meaning = "the weights ask for more than this controller gives"
		}
		law := fmt.Sprintf("u = u0 + K (r - y), with K of order %d (method: %s)", order, hinf.Method)
		return result.describe(model, law, fmt.Sprintf("gamma = %.4g: %s.", hinf.Gamma, meaning)), nil
	})
	return cmd
}

// hinfWeight reads a model file, or an expression in s or in the plant's z.
func hinfWeight(text string, dt float64) (*lti.Model, error) {
	if text == "" {
		return nil, nil
	}
	weight, err := lti.Parse(text, 0)
	if fault.Code(err) == "expression_in_z" {
		if dt == 0 {
			return nil, fault.Input("the weight is in z, but the plant is in continuous time")
		}
		return lti.Parse(text, dt)
	}
	if _, errFile := os.Stat(text); err != nil && (errFile == nil || cli.NamesModelFile(text)) {
		return lti.ReadFile(text)
	}
	return weight, err
}
