package lti

import (
	"errors"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

// With the covariance Σ dᵢdᵢᵀ, a variance is the sum of the squared derivatives along the dᵢ.
func TestStandardErrorsMatchFiniteDifferences(t *testing.T) {
	omega := []float64{0.3, 2}
	figures := func(m *Model) (values []float64) {
		for _, mode := range must(m.Modes()) {
			values = append(values, real(mode.Pole), imag(mode.Pole), mode.Frequency, mode.Damping, mode.TimeConstant)
		}
		values = append(values, must(m.DCGain()).RawMatrix().Data...)
		for _, response := range must(m.FrequencyResponse(omega)) {
			values = append(values, cmplx.Abs(response.At(2, 1)), cmplx.Phase(response.At(1, 0)))
		}
		return append(values, must(m.StepResponse(6, 8)).Response[1].RawMatrix().Data...)
	}
	for _, dt := range []float64{0, 0.25} {
		m := randomModel(seeded(5), 4, 2, 3, dt)
		m.Delay = []float64{0, 2}
		directions := gaussian(seeded(6), 3, 7*6)
		m.Covariance = dense.MulTN(directions, directions).Sym()
		var got []float64
		for _, mode := range must(m.ModeErrors()) {
			got = append(got, real(mode.Pole), imag(mode.Pole), mode.Frequency, mode.Damping, mode.TimeConstant)
		}
		got = append(got, must(m.DCGainErrors()).RawMatrix().Data...)
		magnitude, phase, _ := m.FrequencyResponseErrors(omega)
		for k := range omega {
			got = append(got, magnitude[k].At(2, 1), phase[k].At(1, 0))
		}
		got = append(got, must(m.StepResponseErrors(6, 8)).Response[1].RawMatrix().Data...)

		const h = 1e-6
		want := make([]float64, len(got))
		for k := range directions.Rows {
			moved := func(step float64) []float64 {
				next, direction := m.Clone(), directions.Row(k)
				for _, a := range []*mat.Dense{next.A, next.B, next.C, next.D} {
					entries := a.RawMatrix().Data
					dense.Axpy(step, direction[:len(entries)], entries)
					direction = direction[len(entries):]
				}
				return figures(next)
			}
			ahead, behind := moved(h), moved(-h)
			for i := range want {
				want[i] = math.Hypot(want[i], (ahead[i]-behind[i])/(2*h))
			}
		}
		for i := range want {
			nearValue(t, "standard error", got[i], want[i], 1e-5)
		}
	}
	if err := second(randomModel(seeded(1), 1, 1, 1, 0).DCGainErrors()); !errors.Is(err, ErrNoCovariance) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkBands(b *testing.B) {
	m := randomModel(seeded(1), 28, 2, 28, 1)
	m.Covariance = dense.Eye(56 * 30).Sym()
	omega := must(m.Frequencies(200))
	for b.Loop() {
		_, _, _ = m.FrequencyResponseErrors(omega)
		must(m.StepResponseErrors(200, 200))
	}
}
