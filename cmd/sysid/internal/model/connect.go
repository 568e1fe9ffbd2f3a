package model

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/cmd/sysid/internal/design"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

func connectCommand() *cobra.Command {
	cmd := cli.Parent("connect", "Join models in series, in parallel or in a feedback loop",
		`  sysid connect series valve.json plant.json -o both.json`)
	series := connection(&cobra.Command{
		Use:     "series MODEL MODEL...",
		Short:   "Let the outputs of each model drive the next",
		Example: `  sysid connect series valve.json plant.json "1/(2*s+1)" -o all.json`,
	}, cobra.MinimumNArgs(2), inTurn(lti.Series))
	parallel := connection(&cobra.Command{
		Use:     "parallel MODEL MODEL...",
		Short:   "Add the outputs of models that share their inputs",
		Example: `  sysid connect parallel rigid.json flexible.json -o sum.json`,
	}, cobra.MinimumNArgs(2), inTurn(lti.Parallel))
	var positive bool
	feedback := connection(&cobra.Command{
		Use:   "feedback FORWARD [BACK]",
		Short: "Close the loop y = FORWARD(u - BACK(y)), by default with BACK = 1",
		Example: `  sysid connect feedback open.json -o closed.json
  sysid connect feedback plant.json "2+0.1/s" --pade 6 -o closed.json`,
	}, cobra.RangeArgs(1, 2), func(models []*lti.Model) (*lti.Model, error) { return connectLoop(models, positive) })
	feedback.Flags().BoolVar(&positive, "positive", false, "add the feedback to the input instead of subtracting it")
	cmd.AddCommand(series, parallel, feedback)
	return cmd
}

// connection completes a command that joins the models of its arguments.
func connection(cmd *cobra.Command, check cobra.PositionalArgs, join func([]*lti.Model) (*lti.Model, error)) *cobra.Command {
	var output string
	var pade int
	cmd.Long = cmd.Short + `.

A model is a file, or an expression as for 'sysid model'. A design's file stands
for its closed loop, from the setpoints to the outputs. An expression in z
takes the sample time of the files. Dead time stays at the inputs where it can,
and otherwise becomes states, for which a continuous one needs --pade.`
	takeExpressions(cmd, check, func(cmd *cobra.Command, args []string) error {
		models, notes, err := connectOperands(args, pade)
		for i := 0; i < len(models) && err == nil && cmd.Flags().Changed("pade"); i++ {
			models[i], err = models[i].Pade(pade)
		}
		if err != nil {
			return err
		}
		joined, err := join(models)
		if err != nil && notes.Has("design_closed") {
			err = fmt.Errorf("%w (for a cascade, --inner of 'sysid design' and 'sysid loop' takes other sample times and further inputs)", err)
		}
		if err != nil {
			return cli.Blame(err, args...)
		}
		return emitNewModel(cmd, joined, output, append(cli.InheritedWarnings(joined, models...), notes...))
	})
	cmd.Flags().IntVar(&pade, "pade", 0, "first replace each dead time by its Padé approximation of order `N`")
	cli.OutputFlag(cmd, &output, "output", "write the joined model to `FILE`")
	return cmd
}

// connectOperands reads the files among args, and takes the rest for expressions.
func connectOperands(args []string, pade int) (models []*lti.Model, notes sysidkit.Warnings, err error) {
	models, dt := make([]*lti.Model, len(args)), 0.0
	for i, arg := range args {
		if _, err := os.Stat(arg); err != nil && !cli.NamesModelFile(arg) && !errors.Is(err, fs.ErrPermission) {
			continue
		}
		model, closedLoop, err := design.ReadModel(arg)
		switch {
		case err != nil:
			return nil, nil, err
		case model.Nonlinear != nil:
			return nil, nil, cli.Blame(lti.ErrNonlinear, arg)
		case closedLoop:
			notes.Add("design_closed", "%s stands for its closed loop, from %s to %s, without limits",
				arg, strings.Join(model.Inputs, ", "), strings.Join(model.Outputs, ", "))
		}
		models[i], dt = model, cmp.Or(dt, model.Dt)
	}
	for i, arg := range args {
		if models[i] != nil {
			continue
		}
		model, approximated, err := lti.ParseWith(arg, lti.ParseOptions{Dt: dt, Pade: max(pade, 0)})
		if err != nil {
			// The advice for the model command would name a flag that this one lacks.
			return nil, nil, fmt.Errorf("%q is not a file, nor a valid expression: %s", arg, err.Error())
		}
		models[i], notes = model, append(notes, approximated...)
	}
	return models, notes, nil
}

// inTurn extends a connection of two models to a list.
func inTurn(join func(first, second *lti.Model) (*lti.Model, error)) func([]*lti.Model) (*lti.Model, error) {
	return func(models []*lti.Model) (joined *lti.Model, err error) {
		joined = models[0]
		for i := 1; i < len(models) && err == nil; i++ {
			joined, err = join(joined, models[i])
		}
		return joined, err
	}
}

func connectLoop(models []*lti.Model, positive bool) (*lti.Model, error) {
	_, _, outputs := models[0].Dims()
	back := &lti.Model{D: unitGain(outputs)}
	if len(models) > 1 {
		back = models[1].Clone()
	}
	for _, matrix := range []*mat.Dense{back.C, back.D} {
		if positive && matrix != nil {
			matrix.Scale(-1, matrix)
		}
	}
	return lti.Feedback(models[0], back)
}

func unitGain(channels int) *mat.Dense { return dense.Eye(channels).Dense() }
