package model

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func linearizeCommand() *cobra.Command {
	var at []string
	var output string
	cmd := &cobra.Command{
		Use:   "linearize MODEL",
		Short: "Make the linear model of a nonlinear one at an operating point",
		Long: `Make the linear model of small changes around the equilibrium for given inputs.

--at takes a value for each input, or NAME=VALUE for some of them. The others
stay at the model's operating point. The lag is the time that a step takes, after
the dead time, to go 63% of its way. Dead time, error bars, rivals, the disturbance
model and the fit's doubts are kept. Friction has no linear model, and is left out.`,
		Example: `  sysid linearize model.json --at 40 -o local.json
  sysid linearize model.json --at valve=40,feed=-2.5 -o local.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			inputs, err := operatingPoint(model, at)
			if err != nil {
				return err
			}
			linear, err := model.Linearize(inputs)
			if errors.Is(err, lti.ErrNoEquilibrium) {
				err = fmt.Errorf("%w; %s", err, wayToEquilibrium(model))
			}
			if err != nil {
				return cli.Blame(err, args[0])
			}
			for _, beyond := range modelplot.SteadyExtrapolation(model, linear.Y0) {
				linear.Doubts.Doubt(beyond.Code, "%s", beyond.Text)
			}
			fields, text := describeLinearization(linear)
			text.OfferOutput(output, "model")
			verdict := cli.Verdict{Warnings: linearizeWarnings(model, linear), Distrust: "NOT TRUSTED: see the warnings."}
			return verdict.Emit(cmd, fields, text, cli.ModelFile(output, linear))
		},
	}
	cmd.Flags().StringArrayVar(&at, "at", nil, "the `INPUTS`: a value for each, or NAME=VALUE, separated by commas (default: the model's operating point)")
	cli.OutputFlag(cmd, &output, "output", "write the linear model to `FILE`")
	return cmd
}

// operatingPoint returns the inputs that --at gives, or nil without it.
func operatingPoint(model *lti.Model, at []string) ([]float64, error) {
	if len(at) == 0 {
		return nil, nil
	}
	names, _ := cli.Labels(model)
	text, inputs := strings.Join(at, ","), model.RestInputs()
	wrong := fault.Option("--at is %q, but must be a number for each input (%s), or NAME=VALUE for some", text, strings.Join(names, ", "))
	items := strings.Split(text, ",")
	named := strings.Contains(text, "=")
	if !named && len(items) != len(inputs) {
		return nil, wrong
	}
	var given []int
	for k, item := range items {
		equals := strings.LastIndex(item, "=")
		value, ok := cli.NumberList(item[equals+1:])
		if !ok || !dense.Finite(value[0]) || named && equals < 0 {
			return nil, wrong
		}
		chosen := []int{k}
		if named {
			var err error
			chosen, err = cli.Channels([]string{item[:equals]}, names, "input")
			if err != nil {
				return nil, fault.Option("--at: %v", err)
			}
		}
		for _, j := range chosen {
			if slices.Contains(given, j) {
				return nil, fault.Option("--at gives %s twice", names[j])
			}
			inputs[j], given = value[0], append(given, j)
		}
	}
	return inputs, nil
}

// wayToEquilibrium says where a model can be linearised.
func wayToEquilibrium(model *lti.Model) string {
	const levels = 41
	names, _ := cli.Labels(model)
	for j, name := range names {
		found := list.Filter(modelplot.Sweep(model, j, levels), func(l modelplot.Local) bool { return dense.Finite(l.Steady[0]) })
		if len(found) > 1 {
			return fmt.Sprintf("it has one for %s = %s and for %s, so try --at between them", name, words.Number(found[0].Level), words.Number(found[len(found)-1].Level))
		}
	}
	if rest, err := model.Linearize(nil); err == nil {
		return "a plant that integrates rests only where its inputs balance: leave out --at to take " + cli.Printable(modelplot.Point(rest))
	}
	return "give --at the inputs that hold the plant still, or fit a linear model to a log around the point"
}

func describeLinearization(linear *lti.Model) (cli.Object, *cli.Summary) {
	inputs, outputs := cli.Labels(linear)
	outputs = cli.WithUnits(outputs, linear.OutputUnits)
	text := new(cli.Summary)
	text.Line("Linearised at %s: %s", cli.Printable(modelplot.Point(linear)), cli.Headline(linear))
	rows := [][]string{{"output", "steady value", "input", "gain", "lag (s)"}}
	gains, lags := dense.New(len(outputs), len(inputs)), dense.New(len(outputs), len(inputs))
	var local modelplot.Local
	for j, input := range inputs {
		local = modelplot.LocalOf(linear, j)
		for i, cells := range local.Cells() {
			rows = append(rows, []string{outputs[i], cells[0], input, cells[1], cells[2]})
			gains.Set(i, j, local.Gain[i])
			lags.Set(i, j, local.Lag[i])
		}
	}
	text.Table("  ", rows)
	return cli.Object{
		"model": linear, "at": linear.U0, "steady_outputs": local.Steady, "stable": local.Stable, "dc_gain": gains.Dense(), "lags": lags.Dense(),
	}, text
}

func linearizeWarnings(model, linear *lti.Model) sysidkit.Warnings {
	warnings := cli.InheritedWarnings(linear, model)
	if model.Nonlinear == nil {
		warnings.Add("already_linear", "the model is linear already, so only its operating point can change")
		return warnings
	}
	for _, lost := range modelplot.LostGains(model, linear) {
		warnings.Add(lost.Code, "%s", cli.Printable(lost.Text))
	}
	inputs, _ := cli.Labels(model)
	for j, actuator := range model.Nonlinear.Actuators {
		if actuator.Friction > 0 {
			warnings.Add("friction_left_out", "the friction of %s is left out: the linear model holds only for moves well above %s",
				inputs[j], words.Number(actuator.Friction))
		}
	}
	if e := model.Nonlinear.Equations; e != nil && slices.ContainsFunc(e.Derivatives, regexp.MustCompile(`\bsign\s*\(`).MatchString) {
		warnings.Add("friction_left_out", "each sign() in the equations is held constant, so any friction that it stands for is left out")
	}
	if stable, err := linear.Stable(); err == nil && !stable {
		warnings.Add("model_not_stable", "the linear model is unstable or has an integrator: the plant stays at this point only under feedback")
	}
	return warnings
}
