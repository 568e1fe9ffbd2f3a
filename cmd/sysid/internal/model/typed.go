package model

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// typedFlags holds the flags of the model command.
type typedFlags struct {
	numerator, denominator []float64
	zeros, poles           []string
	gain, dt, delay        float64
	pade                   int
	inputs, inputUnits     string
	outputs, outputUnits   string
	path                   string
}

func typedCommand() *cobra.Command {
	var typed typedFlags
	cmd := &cobra.Command{
		Use:   "model [EXPRESSION]",
		Short: "Make a model from a transfer function, or a matrix of them",
		Long: `Make a model from a transfer function in s, or in z with --dt.

Give it as an expression in quotes, as coefficients (--num and --den), or as
zeros, poles and a gain. An expression has numbers, + - * / ^, parentheses, and
exp(-T*s) or z^-k for a dead time. It must have no more zeros than poles.
With --dt, an expression in s is sampled exactly, under a zero-order hold.

A matrix is "[g11, g12; g21, g22]", with a row for each output. Each entry may
have its own dead time. Where those of a column differ, the difference becomes
states: exactly with --dt, and otherwise by a Padé approximation.`,
		Example: `  sysid model "1.8*exp(-12*s)/(60*s+1)^2" -o plant.json
  sysid model "0.1*z^-4/(1-0.9*z^-1)" --dt 0.5 -o plant.json
  sysid model "[2*exp(-s)/(9*s+1), 0; exp(-4*s)/s, -3]" --dt 0.5 -u feed,steam -o plant.json
  sysid model --num 1,2 --den 1,0.4,1 --delay 1.5 -o plant.json
  sysid model --zeros=-2 --poles=-1,-2+1i,-2-1i --gain 5 -o plant.json`,
	}
	takeExpressions(cmd, cobra.MaximumNArgs(1), func(cmd *cobra.Command, args []string) error {
		model, warnings, err := typed.dynamics(cmd, args)
		if err == nil {
			model, err = typed.finished(cmd, model)
		}
		if err != nil {
			return err
		}
		return emitNewModel(cmd, model, typed.path, warnings)
	})
	flags := cmd.Flags()
	flags.Float64SliceVar(&typed.numerator, "num", nil, "the numerator's `COEFFICIENTS`, highest power first")
	flags.Float64SliceVar(&typed.denominator, "den", nil, "the denominator's `COEFFICIENTS`, highest power first")
	flags.StringSliceVar(&typed.zeros, "zeros", nil, "the zeros, a `LIST` such as -1,-2+1i,-2-1i")
	flags.StringSliceVar(&typed.poles, "poles", nil, "the poles, a `LIST` like that of --zeros")
	flags.Float64Var(&typed.gain, "gain", 1, "the `FACTOR` k of k(s-zero).../((s-pole)...), which is not the DC gain")
	flags.Float64Var(&typed.dt, "dt", 0, "the sample time of a function of z, or at which to sample an expression in s, in `SECONDS`")
	flags.Float64Var(&typed.delay, "delay", 0, "add a dead time to every input, in `SECONDS`")
	flags.IntVar(&typed.pade, "pade", 0, "replace each dead time by its Padé approximation of order `N`")
	flags.StringVarP(&typed.inputs, "inputs", "u", "", "the inputs' `NAMES`, one for each column")
	flags.StringVarP(&typed.outputs, "outputs", "y", "", "the outputs' `NAMES`, one for each row")
	flags.StringVar(&typed.inputUnits, "input-units", "", "the inputs' `UNITS`, such as kg/s,%")
	flags.StringVar(&typed.outputUnits, "output-units", "", "the outputs' `UNITS`")
	cli.OutputFlag(cmd, &typed.path, "output", "write the model to `FILE`")
	return cmd
}

// dynamics returns the transfer function from the one form in which it was given.
func (t *typedFlags) dynamics(cmd *cobra.Command, args []string) (model *lti.Model, warnings sysidkit.Warnings, err error) {
	given := cmd.Flags().Changed
	byText, byCoefficients, byRoots := len(args) > 0, given("num") || given("den"), given("zeros") || given("poles") || given("gain")
	switch {
	case byText && !byCoefficients && !byRoots:
		return lti.ParseWith(args[0], lti.ParseOptions{Dt: t.dt, Hold: true, Pade: t.pade})
	case given("num") && given("den") && !byText && !byRoots:
		model, err = lti.FromCoefficients(t.numerator, t.denominator, t.dt)
	case byRoots && !byText && !byCoefficients:
		model, err = t.fromRoots()
	default:
		err = fault.Option("give the transfer function in one form: an EXPRESSION, --num with --den, or --zeros, --poles and --gain")
	}
	return model, nil, err
}

func (t *typedFlags) fromRoots() (*lti.Model, error) {
	zeros, errZeros := cli.ParseRoots("zeros", t.zeros)
	poles, errPoles := cli.ParseRoots("poles", t.poles)
	if err := cmp.Or(errZeros, errPoles); err != nil {
		return nil, err
	}
	return lti.FromZerosPoles(zeros, poles, t.gain, t.dt)
}

// finished adds the names, the units and the dead time that the flags give.
func (t *typedFlags) finished(cmd *cobra.Command, model *lti.Model) (*lti.Model, error) {
	_, inputs, outputs := model.Dims()
	var errs [4]error
	model.Inputs, errs[0] = channelNames("inputs", t.inputs, "u", inputs)
	model.Outputs, errs[1] = channelNames("outputs", t.outputs, "y", outputs)
	model.InputUnits, errs[2] = channelList("input-units", t.inputUnits, inputs)
	model.OutputUnits, errs[3] = channelList("output-units", t.outputUnits, outputs)
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	// Sampling a pure dead time gives its whole samples, and a state for any fraction.
	lag, err := (&lti.Model{D: unitGain(1), Delay: []float64{t.delay}}).Convert(t.dt, lti.ConvertOptions{Method: lti.Tustin})
	if err != nil || lag.A != nil {
		return nil, fault.Option("--delay is %g but must be 0 or more seconds, and with --dt a whole number of samples", t.delay)
	}
	floats.AddConst(lag.Delay[0], model.Delay)
	if cmd.Flags().Changed("pade") {
		return model.Pade(t.pade)
	}
	return model, model.Validate()
}

// channelList splits a flag's value into an item for each channel. That of a single channel may hold commas.
func channelList(flag, value string, count int) ([]string, error) {
	switch {
	case value == "":
		return nil, nil
	case count == 1:
		return []string{value}, nil
	}
	items := list.Map(strings.Split(value, ","), strings.TrimSpace)
	if len(items) != count {
		return nil, fault.Option("--%s needs %d items with commas between them, but has %d", flag, count, len(items))
	}
	return items, nil
}

// channelNames is channelList for names, by which other commands must tell the channels apart.
func channelNames(flag, value, prefix string, count int) ([]string, error) {
	names, err := channelList(flag, value, count)
	for i, name := range names {
		repeated := slices.ContainsFunc(names[:i], func(other string) bool { return strings.EqualFold(name, other) })
		if name == "" || repeated {
			return nil, fault.Option("--%s needs a different name for each channel, but name %d is %q", flag, i+1, name)
		}
	}
	return list.Named(names, prefix, count), err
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
