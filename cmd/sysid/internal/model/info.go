package model

import (
	"context"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/modelfile"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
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
The doubts of the fit that made the model are repeated as warnings.

A nonlinear model gets its nonlinearity in words, and its steady outputs, gains and
lags over the range. The other figures are those of its linearisation.`,
		Example: `  sysid info model.json
  sysid info model.json --report model.html
  sysid info plant.mat --json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			facts := &analysis{Subject: modelplot.NewSubject("model", plot.Blue, model), h2: math.NaN(), hInf: math.NaN(), peak: math.NaN()}
			facts.display = cli.ReportOptions(cmd)
			if err := facts.gather(cmd.Context(), cli.ProgressBar(cmd)); err != nil {
				return fmt.Errorf("%s: %w", modelfile.Name(args[0]), err)
			}
			verdict := facts.verdict()
			report := verdict.Report(cmd, reportPath, func(page *plot.Document) error { return facts.fillReport(page, args[0]) })
			return verdict.Emit(cmd, facts.fields(), facts.summary(), report)
		},
	}
	cli.ReportFlags(cmd, &reportPath, "charts of the responses, poles and zeros")
	return cmd
}

// analysis is what info says about a model. What does not apply is nil or NaN.
type analysis struct {
	display plot.Options
	modelplot.Subject
	hankel         []float64
	h2, hInf, peak float64
	transfer       *lti.TransferFunction
	margins        *lti.Margins
	equation       string
	disturbances   []disturbance
}

// maxPolynomial is the highest order at which polynomials are worth reading.
const maxPolynomial = 12

func (f *analysis) gather(ctx context.Context, progress func(sysidkit.Progress)) (err error) {
	m := f.Model
	states, inputs, outputs := m.Dims()
	single, short, uncertain := inputs == 1 && outputs == 1, states <= maxPolynomial, modelplot.HasErrorBars(m)
	steps := []struct {
		applies bool
		run     func()
	}{
		{true, func() { f.Modes, err = m.Modes() }},
		{true, func() { f.Stable, err = m.Stable() }},
		{uncertain, func() { f.ModeErrors, err = m.ModeErrors() }},
		{m.Disturbance != nil, func() { f.disturbances, err = disturbancesOf(m) }},
		{inputs > 0, func() { f.Zeros, err = m.Zeros() }},
		{inputs > 0, func() { f.Gain, err = m.DCGain() }},
		{inputs > 0 && uncertain, func() { f.GainErrors, err = m.DCGainErrors() }},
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
	warnings := cli.InheritedWarnings(f.Whole)
	switch {
	case !f.Stable:
		warnings.Add("model_not_stable", "the model is unstable or has an integrator, so its norms are infinite and it does not settle at its DC gain")
	case len(f.ModeErrors) > 0 && f.ModeErrors[0].TimeConstant > f.Modes[0].TimeConstant:
		warnings.Add("slow_pole_undetermined", "the slowest time constant is smaller than its standard error: "+
			"that pole, and any gain that rests on it, is not determined by the data")
	}
	return cli.Verdict{Warnings: warnings, Distrust: "This model is not trusted: the fit that made it had doubts, which the warnings repeat."}
}

func (f *analysis) fields() cli.Object {
	m := f.Model
	states, inputs, outputs := m.Dims()
	delay := make([]float64, inputs)
	copy(delay, m.Delay)
	fields := cli.Object{
		"order": states, "dt": m.Dt, "delay": delay, "stable": f.Stable,
		"inputs": namesOrNumbers(m.Inputs, "u", inputs), "outputs": namesOrNumbers(m.Outputs, "y", outputs),
		"zeros": f.Zeros, "dc_gain": f.Gain, "hankel_singular_values": f.hankel,
		"h2_norm": f.h2, "hinf_norm": f.hInf, "hinf_frequency": f.peak,
	}
	addModes(fields, f.Modes)
	if f.Whole.Nonlinear != nil {
		fields["nonlinear"], fields["figures_of"] = cli.NonlinearFields(f.Whole), f.Which
	}
	if m.Disturbance != nil {
		fields["disturbance"] = f.disturbanceFields()
	}
	if modelplot.HasErrorBars(m) {
		errors := cli.Object{"dc_gain": f.GainErrors}
		addModes(errors, f.ModeErrors)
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
