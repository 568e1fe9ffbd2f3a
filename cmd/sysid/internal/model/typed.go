package model

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// typedFlags holds the flags of the model command.
type typedFlags struct {
	numerator, denominator []float64
	zeros, poles           []string
	gain, dt, delay        float64
	pade                   int
	input, output, path    string
}

func typedCommand() *cobra.Command {
	var typed typedFlags
	cmd := &cobra.Command{
		Use:   "model [EXPRESSION]",
		Short: "Make a model from a transfer function",
		Long: `Make a model from a transfer function in s, or in z with --dt.

Give it as an expression in quotes, as coefficients (--num and --den), or as
zeros, poles and a gain. An expression has numbers, + - * / ^, parentheses, and
exp(-T*s) or z^-k for a dead time. It must have no more zeros than poles.`,
		Example: `  sysid model "1.8*exp(-12*s)/(60*s+1)^2" -o plant.json
  sysid model "0.1*z^-4/(1-0.9*z^-1)" --dt 0.5 -o plant.json
  sysid model --num 1,2 --den 1,0.4,1 --delay 1.5 -o plant.json
  sysid model --zeros=-2 --poles=-1,-2+1i,-2-1i --gain 5 -o plant.json`,
	}
	takeExpressions(cmd, cobra.MaximumNArgs(1), func(cmd *cobra.Command, args []string) error {
		model, err := typed.dynamics(cmd, args)
		if err == nil {
			model, err = typed.finished(cmd, model)
		}
		if err != nil {
			return err
		}
		return emitNewModel(cmd, model, typed.path, nil)
	})
	flags := cmd.Flags()
	flags.Float64SliceVar(&typed.numerator, "num", nil, "the numerator's `COEFFICIENTS`, highest power first")
	flags.Float64SliceVar(&typed.denominator, "den", nil, "the denominator's `COEFFICIENTS`, highest power first")
	flags.StringSliceVar(&typed.zeros, "zeros", nil, "the zeros, a `LIST` such as -1,-2+1i,-2-1i")
	flags.StringSliceVar(&typed.poles, "poles", nil, "the poles, a `LIST` like that of --zeros")
	flags.Float64Var(&typed.gain, "gain", 1, "the `FACTOR` k of k(s-zero).../((s-pole)...), which is not the DC gain")
	flags.Float64Var(&typed.dt, "dt", 0, "the sample time of a function of z, in `SECONDS`")
	flags.Float64Var(&typed.delay, "delay", 0, "add a dead time, in `SECONDS`")
	flags.IntVar(&typed.pade, "pade", 0, "replace the dead time by its Padé approximation of order `N`")
	flags.StringVarP(&typed.input, "inputs", "u", "", "the input's `NAME`")
	flags.StringVarP(&typed.output, "outputs", "y", "", "the output's `NAME`")
	cli.OutputFlag(cmd, &typed.path, "output", "write the model to `FILE`")
	return cmd
}

// dynamics returns the transfer function from the one form in which it was given.
func (t *typedFlags) dynamics(cmd *cobra.Command, args []string) (*lti.Model, error) {
	given := cmd.Flags().Changed
	byText, byCoefficients, byRoots := len(args) > 0, given("num") || given("den"), given("zeros") || given("poles") || given("gain")
	switch {
	case byText && !byCoefficients && !byRoots:
		return lti.Parse(args[0], t.dt)
	case given("num") && given("den") && !byText && !byRoots:
		return lti.FromCoefficients(t.numerator, t.denominator, t.dt)
	case byRoots && !byText && !byCoefficients:
		zeros, errZeros := cli.ParseRoots("zeros", t.zeros)
		poles, errPoles := cli.ParseRoots("poles", t.poles)
		if err := cmp.Or(errZeros, errPoles); err != nil {
			return nil, err
		}
		return lti.FromZerosPoles(zeros, poles, t.gain, t.dt)
	}
	return nil, fault.Option("give the transfer function in one form: an EXPRESSION, --num with --den, or --zeros, --poles and --gain")
}

// finished adds the names and the dead time that the flags give.
func (t *typedFlags) finished(cmd *cobra.Command, model *lti.Model) (*lti.Model, error) {
	model.Inputs, model.Outputs = []string{cmp.Or(t.input, "u1")}, []string{cmp.Or(t.output, "y1")}
	// Sampling a pure dead time gives its whole samples, and a state for any fraction.
	lag, err := (&lti.Model{D: unitGain(1), Delay: []float64{t.delay}}).Convert(t.dt, lti.ConvertOptions{Method: lti.Tustin})
	if err != nil || lag.A != nil {
		return nil, fault.Option("--delay is %g but must be 0 or more seconds, and with --dt a whole number of samples", t.delay)
	}
	model.Delay[0] += lag.Delay[0]
	if cmd.Flags().Changed("pade") {
		return model.Pade(t.pade)
	}
	return model, model.Validate()
}

// emitNewModel ends a command that has made a model.
func emitNewModel(cmd *cobra.Command, model *lti.Model, path string, warnings sysidkit.Warnings) error {
	var text cli.Summary
	text.Line("%s", cli.Headline(model))
	if states, inputs, outputs := model.Dims(); inputs == 1 && outputs == 1 && states <= maxPolynomial {
		if transfer, err := model.TransferFunction(0, 0); err == nil {
			text.Line("Transfer function: %s", transfer)
		}
	}
	text.OfferOutput(path, "model")
	return cli.Emit(cmd, cli.Object{"model": model}, &text, warnings, cli.ModelFile(path, model))
}

// negativeExpression matches an argument that starts like a flag but is a formula.
var negativeExpression = regexp.MustCompile(`^-([\d.( ]|(s|z|pi|exp|e|sqrt)\b)`)

// takeExpressions makes run the body of a command whose arguments may start with
// a minus sign, as a plant with a negative gain does. It parses the flags itself.
func takeExpressions(cmd *cobra.Command, check cobra.PositionalArgs, run func(*cobra.Command, []string) error) {
	const shield = "\x00" // No argument of a process can hold it.
	cmd.DisableFlagParsing = true
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		for i, word := range words {
			isValue := i > 0 && strings.HasPrefix(words[i-1], "-") && awaitsValue(cmd, words[i-1])
			if !isValue && negativeExpression.MatchString(word) {
				words[i] = shield + word
			}
		}
		cmd.DisableFlagParsing = false
		if err := cmd.ParseFlags(words); err != nil {
			return fault.Option("%w", cli.PlainFlagError(cmd, err))
		}
		if help, _ := cmd.Flags().GetBool("help"); help {
			return cmd.Help()
		}
		args := cmd.Flags().Args()
		for i := range args {
			args[i] = strings.TrimPrefix(args[i], shield)
		}
		if check(cmd, args) != nil {
			return fault.Option("%w; put an expression in quotes", cli.ArgumentsError(cmd, args))
		}
		if err := cli.CheckOutputs(cmd, args); err != nil {
			return err
		}
		return run(cmd, args)
	}
}

// awaitsValue reports whether word is a flag whose value is the next word.
func awaitsValue(cmd *cobra.Command, word string) bool {
	flag := cmd.Flags().Lookup(strings.TrimPrefix(word, "--"))
	if len(word) == 2 {
		flag = cmd.Flags().ShorthandLookup(word[1:])
	}
	return flag != nil && flag.NoOptDefVal == ""
}
