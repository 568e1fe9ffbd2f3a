package lti

import (
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

// Whatever a valid model holds, each operation gives a valid result or an error.
func TestDegenerateModels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := []float64{0, 0, 1, -1, 0.5, 2, 1e-9, 1e150, -1e308, 1e-300, 5e-324}
		values = values[:rapid.SampledFrom([]int{4, 7, len(values)}).Draw(t, "range")]
		draw := func(rows, cols int) *mat.Dense {
			return dense.Wrap(rows, cols, rapid.SliceOfN(rapid.SampledFrom(values), rows*cols, rows*cols).Draw(t, "entries")).Dense()
		}
		n, inputs, outputs := rapid.IntRange(0, 3).Draw(t, "n"), rapid.IntRange(0, 2).Draw(t, "inputs"), rapid.IntRange(1, 2).Draw(t, "outputs")
		m := &Model{
			A: draw(n, n), B: draw(n, inputs), C: draw(outputs, n), D: draw(outputs, inputs), K: draw(n, outputs),
			Dt:         rapid.SampledFrom([]float64{0, 0, 1, 0.1, 1e-310, 1e300}).Draw(t, "dt"),
			Delay:      rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0, 2, 1e9}), inputs, inputs).Draw(t, "delay"),
			Covariance: dense.Eye((n + inputs) * (n + outputs)).Sym(),
		}
		valid := func(result *Model, err error) {
			if err == nil && result.Validate() != nil {
				t.Errorf("the result is not valid: %v", result.Validate())
			}
		}
		valid(m.Minimal(0))
		valid(Series(m, m))
		valid(Parallel(m, m))
		valid(Feedback(m, nil))
		for _, dt := range []float64{0, 0.3} {
			valid(m.Convert(dt, ConvertOptions{}))
			valid(m.Convert(dt, ConvertOptions{Method: Tustin}))
		}
		if reduced, err := m.Reduce(t.Context(), ReduceOptions{MatchDC: true}); err == nil {
			valid(reduced.Model, nil)
		}
		if realised, err := Realize(t.Context(), []mat.Matrix{draw(6, outputs)}, 1, RealizeOptions{Order: n}); err == nil {
			valid(realised.Model, nil)
		}
		omega, _ := m.Frequencies(5)
		_, _, _ = m.FrequencyResponseErrors(append(omega, 0))
		_, _, _ = m.HInfNorm(t.Context())
		_, _, _ = m.Gramians()
		_ = []error{
			second(m.Zeros()), second(m.DCGain()), second(m.Margins()), second(m.H2Norm()), second(m.HankelSingularValues()),
			second(m.ModeErrors()), second(m.StepResponse(0, 5)), second(m.StepResponseErrors(0, 5)), second(m.DifferenceEquation(0)),
			second(m.InitialState(draw(5, inputs), draw(5, outputs))), second(m.Predict(draw(5, inputs), draw(5, outputs), nil, 3)),
		}
	})
}
