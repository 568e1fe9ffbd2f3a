package model

import (
	"context"
	"fmt"
	"math"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/lti"
)

func infoCommand() *cobra.Command {
	var reportPath string
	cmd := &cobra.Command{
		Use:   "info MODEL",
		Short: "Analyse a model: poles, zeros, gains, norms and margins",
		Long: `Analyse a model file, or a MAT file with A, B, C and optionally D and Ts.

The summary lists the poles with their time constants and damping, the zeros,
the DC gain, the Hankel singular values and the H2 and H-infinity norms. A model
with one input and one output also gets its transfer function, and its margins
under unit feedback. A figure after ± is a standard error, shown when the model
has a covariance. The summary shortens long lists; --json has them in full.
The doubts of the fit that made the model are repeated as warnings.`,
		Example: `  sysid info model.json
  sysid info model.json --report model.html
  sysid info plant.mat --json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			facts := &analysis{model: model, h2: math.NaN(), hInf: math.NaN(), peak: math.NaN()}
			if err := facts.gather(cmd.Context(), cli.ProgressBar(cmd)); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return facts.verdict().Emit(cmd, facts.fields(), facts.summary(), facts.reportFile(cmd, reportPath, args[0]))
		},
	}
	cli.OutputFlag(cmd, &reportPath, "report", "chart the frequency and step responses, poles and zeros in this `HTML` file")
	return cmd
}

// analysis is what info says about a model. What does not apply is nil or NaN.
type analysis struct {
	model             *lti.Model
	stable            bool
	modes, modeErrors []lti.Mode
	zeros             []complex128
	gain, gainErrors  *mat.Dense
	hankel            []float64
	h2, hInf, peak    float64
	transfer          *lti.TransferFunction
	margins           *lti.Margins
	equation          string
	disturbances      []disturbance
}

// maxPolynomial is the highest order at which polynomials are worth reading.
const maxPolynomial = 12

func (f *analysis) gather(ctx context.Context, progress func(sysidkit.Progress)) (err error) {
	m := f.model
	states, inputs, outputs := m.Dims()
	single, short, uncertain := inputs == 1 && outputs == 1, states <= maxPolynomial, cli.HasErrorBars(m)
	steps := []struct {
		applies bool
		run     func()
	}{
		{true, func() { f.modes, err = m.Modes() }},
		{true, func() { f.stable, err = m.Stable() }},
		{uncertain, func() { f.modeErrors, err = m.ModeErrors() }},
		{m.Disturbance != nil, func() { f.disturbances, err = disturbancesOf(m) }},
		{inputs > 0, func() { f.zeros, err = m.Zeros() }},
		{inputs > 0, func() { f.gain, err = m.DCGain() }},
		{inputs > 0 && uncertain, func() { f.gainErrors, err = m.DCGainErrors() }},
		{inputs > 0, func() { f.hankel, err = m.HankelSingularValues() }},
		{inputs > 0, func() { f.h2, err = m.H2Norm() }},
		{inputs > 0, func() { f.hInf, f.peak, err = m.HInfNorm(ctx) }},
		{single, func() { f.margins, err = m.Margins() }},
		{single && short, func() { f.transfer, err = m.TransferFunction(0, 0) }},
		{outputs == 1 && short && m.Dt > 0, func() { f.equation, err = m.DifferenceEquation(0) }},
	}
	for i, step := range steps {
		if progress != nil {
			progress(sysidkit.Progress{Stage: "analysing", Done: i, Total: len(steps)})
		}
		if err = ctx.Err(); err == nil && step.applies {
			step.run()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *analysis) verdict() cli.Verdict {
	warnings := cli.InheritedWarnings(f.model)
	switch {
	case !f.stable:
		warnings.Add("model_not_stable", "the model is unstable or has an integrator, so its norms are infinite and it does not settle at its DC gain")
	case len(f.modeErrors) > 0 && f.modeErrors[0].TimeConstant > f.modes[0].TimeConstant:
		warnings.Add("slow_pole_undetermined", "the slowest time constant is smaller than its standard error: "+
			"that pole, and any gain that rests on it, is not determined by the data")
	}
	return cli.Verdict{Warnings: warnings, Distrust: "This model is not trusted: the fit that made it had doubts, which the warnings repeat."}
}

func (f *analysis) fields() cli.Object {
	m := f.model
	states, inputs, outputs := m.Dims()
	delay := make([]float64, inputs)
	copy(delay, m.Delay)
	fields := cli.Object{
		"order": states, "dt": m.Dt, "delay": delay, "stable": f.stable,
		"inputs": namesOrNumbers(m.Inputs, "u", inputs), "outputs": namesOrNumbers(m.Outputs, "y", outputs),
		"zeros": f.zeros, "dc_gain": f.gain, "hankel_singular_values": f.hankel,
		"h2_norm": f.h2, "hinf_norm": f.hInf, "hinf_frequency": f.peak,
	}
	addModes(fields, f.modes)
	if m.Disturbance != nil {
		fields["disturbance"] = f.disturbanceFields()
	}
	if cli.HasErrorBars(m) {
		errors := cli.Object{"dc_gain": f.gainErrors}
		addModes(errors, f.modeErrors)
		fields["standard_errors"] = errors
	}
	if f.transfer != nil {
		fields["transfer_function"] = cli.Object{"numerator": f.transfer.Numerator, "denominator": f.transfer.Denominator}
	}
	if f.equation != "" {
		fields["difference_equation"] = f.equation
	}
	if g := f.margins; g != nil {
		fields["margins"] = cli.Object{
			"stable": g.Stable, "gain": g.Gain, "gain_frequency": g.GainFrequency,
			"lower_gain": g.LowerGain, "lower_gain_frequency": g.LowerGainFrequency,
			"phase": g.Phase, "phase_frequency": g.PhaseFrequency, "delay": g.Delay,
		}
	}
	return fields
}

func namesOrNumbers(names []string, prefix string, count int) []string {
	if len(names) > 0 {
		return names
	}
	return cli.Names(nil, prefix, count)
}

func addModes(fields cli.Object, modes []lti.Mode) {
	var poles []complex128
	var frequencies, damping, timeConstants []float64
	for _, mode := range modes {
		poles, frequencies = append(poles, mode.Pole), append(frequencies, mode.Frequency)
		damping, timeConstants = append(damping, mode.Damping), append(timeConstants, mode.TimeConstant)
	}
	fields["poles"], fields["natural_frequencies"], fields["damping"], fields["time_constants"] = poles, frequencies, damping, timeConstants
}
