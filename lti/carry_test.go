package lti

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// fitted returns m with all that a fit adds: small errors, a drift on each output, and a doubt.
func fitted(m *Model, seed uint64, asFactor bool) *Model {
	n, inputs, outputs := m.Dims()
	m = m.Clone()
	factor := gaussian(seeded(seed), 3, (n+inputs)*(n+outputs)).Times(1e-8)
	if asFactor {
		m.CovarianceFactor = factor.Dense()
	} else {
		m.Covariance = dense.MulTN(factor, factor).Sym()
	}
	eye := dense.Eye(outputs)
	m.Disturbance = &Disturbance{A: eye.Dense(), K: eye.Times(0.3).Dense(), C: eye.Dense()}
	m.NoiseCovariance, m.Doubts = eye.Times(4).Sym(), []sysidkit.Warning{{Code: "weak", Text: "the input is weak"}}
	return m
}

// The reference moves the plant itself by each error, and so needs no common states.
func TestOperationsCarryUncertaintyAndDoubts(t *testing.T) {
	convert := func(dt float64, method Method) func(*Model) (*Model, error) {
		return func(m *Model) (*Model, error) { return m.Convert(dt, ConvertOptions{Method: method}) }
	}
	reduce := func(matchDC bool) func(*Model) (*Model, error) {
		return func(m *Model) (*Model, error) {
			return must(m.Reduce(t.Context(), ReduceOptions{Order: 3, MatchDC: matchDC})).Model, nil
		}
	}
	other := randomModel(seeded(9), 1, 2, 2, 0.1)
	operations := map[string]func(*Model) (*Model, error){
		"channel": func(m *Model) (*Model, error) { return m.Channel(1, 1) },
		"absorb":  (*Model).AbsorbDelay, "Padé": func(m *Model) (*Model, error) { return m.Pade(2) },
		"continuous": convert(0, ""), "slower": convert(0.2, ""), "faster": convert(0.04, ""), "tustin": convert(0.07, Tustin),
		"reduce": reduce(false), "match DC": reduce(true),
		"series":   func(m *Model) (*Model, error) { return Series(other, m) },
		"parallel": func(m *Model) (*Model, error) { return Parallel(m, other) },
		"feedback": func(m *Model) (*Model, error) { return Feedback(other, m) },
	}
	omega := []float64{0.3, 4}
	for seed := range uint64(6) {
		plant := randomModel(seeded(seed), 5, 2, 2, 0.1)
		plant.A.Scale(1+0.2*float64(seed%3), plant.A) // Some plants are unstable.
		plant.Delay = []float64{1, 3}
		m := fitted(plant, seed, seed%2 == 0)
		for name, operate := range operations {
			result, want := must(operate(m)), make([]float64, len(omega))
			factor, nominal := must(m.covarianceFactor()), must(result.FrequencyResponse(omega))
			for row := range factor.Rows {
				moved := must(operate(plant.with(system{must(plant.system()).Moved(factor.Row(row))})))
				for k, response := range must(moved.FrequencyResponse(omega)) {
					want[k] = math.Hypot(want[k], cmplx.Abs(response.At(0, 0))-cmplx.Abs(nominal[k].At(0, 0)))
				}
			}
			got, _, err := result.FrequencyResponseErrors(omega)
			if err != nil || !slices.Equal(result.Doubts, m.Doubts) {
				t.Errorf("seed %d, %s: error %v, doubts %v", seed, name, err, result.Doubts)
				continue
			}
			for k := range omega {
				nearValue(t, fmt.Sprint(name, ", seed ", seed), got[k].At(0, 0), want[k], 2e-3)
			}
		}
	}
}

func TestReduceCarriesTheUncertaintyOfAnIntegrator(t *testing.T) {
	m := fitted(must(Parse("0.1/((z-1)*(z-0.9)*(z-0.1))", 1)), 1, true)
	reduced := must(m.Reduce(t.Context(), ReduceOptions{Order: 2})).Model
	nearValue(t, "error of the pole", real(must(reduced.ModeErrors())[0].Pole), real(must(m.ModeErrors())[0].Pole), 1e-4)
}

func TestConnectionsMergeDoubtsAndErrors(t *testing.T) {
	first := &Model{D: matrix(1, 2), CovarianceFactor: matrix(1, 0.1), Doubts: []sysidkit.Warning{{Code: "a"}, {Code: "b"}}}
	next := &Model{D: matrix(1, 4), Covariance: mat.NewSymDense(1, []float64{0.0225}), Doubts: []sysidkit.Warning{{Code: "b"}, {Code: "c"}}}
	both := must(Series(first, next))
	nearValue(t, "error of the product", must(both.DCGainErrors()).At(0, 0), math.Hypot(0.1*4, 2*0.15), 1e-8)
	if len(both.Doubts) != 3 || len(first.Doubts) != 2 {
		t.Errorf("got the doubts %v", both.Doubts)
	}
}

func TestTooLargeAnUncertaintyIsDropped(t *testing.T) {
	m := fitted(randomModel(seeded(1), 1, 1, 1, 1), 1, true)
	m.Delay = []float64{1500}
	if absorbed := must(m.AbsorbDelay()); absorbed.uncertain() || absorbed.Disturbance == nil {
		t.Error("the factor was kept, or the disturbance was not")
	}
}

// noiseSpectrum returns the power spectral density of the noise on one output, and checks the predictor.
func noiseSpectrum(t *testing.T, m *Model, output int, omega float64) float64 {
	joint := must(m.AbsorbDisturbance())
	if joint.K == nil || joint.NoiseCovariance == nil {
		t.Fatal("the noise model was dropped")
	}
	_, _, outputs := m.Dims()
	shaping := &Model{A: joint.A, B: joint.K, C: joint.C, D: dense.Eye(outputs).Dense(), Dt: m.Dt}
	if predictor := dense.Of(joint.A).Plus(-1, dense.Mul(dense.Of(joint.K), dense.Of(joint.C))); !must((&Model{A: predictor.Dense(), C: joint.C, Dt: m.Dt}).Stable()) {
		t.Error("the predictor is not stable")
	}
	h, power := must(shaping.FrequencyResponse([]float64{omega}))[0], 0.0
	for j := range outputs {
		for k := range outputs {
			power += real(h.At(output, j)*cmplx.Conj(h.At(output, k))) * joint.NoiseCovariance.At(j, k)
		}
	}
	if m.Dt > 0 {
		power *= m.Dt
	}
	return power
}

func TestOperationsKeepTheSpectrumOfTheNoise(t *testing.T) {
	for _, withGain := range []bool{false, true} {
		m := fitted(randomModel(seeded(2), 3, 1, 2, 0.1), 1, true)
		m.NoiseCovariance.SetSym(0, 1, 1)
		if withGain {
			m.K = gaussian(seeded(3), 3, 2).Times(0.02).Dense()
		}
		nearValue(t, "channel", noiseSpectrum(t, must(m.Channel(1, 0)), 0, 2), noiseSpectrum(t, m, 1, 2), 1e-8)
		// At 30 times the sample time, the gain of a held innovation would make the predictor unstable.
		for _, dt := range []float64{0, 0.03, 3} {
			for _, method := range []Method{ZeroOrderHold, Tustin} {
				converted := must(m.Convert(dt, ConvertOptions{Method: method}))
				nearValue(t, fmt.Sprint(method, dt), noiseSpectrum(t, converted, 0, 0.01), noiseSpectrum(t, m, 0, 0.01), 1e-3)
			}
		}
	}
	m := fitted(must(Parse("1/((z-0.9)*(z-0.1))", 1)), 1, true)
	nearValue(t, "reduce", noiseSpectrum(t, must(m.Reduce(t.Context(), ReduceOptions{Order: 1})).Model, 0, 1), noiseSpectrum(t, m, 0, 1), 1e-12)
	m.Disturbance.A = matrix(1, 0) // A moving average has no continuous form under a hold.
	nearValue(t, "moving average", noiseSpectrum(t, must(m.Convert(0, ConvertOptions{})), 0, 0.01), noiseSpectrum(t, m, 0, 0.01), 1e-3)
}

func TestErrorBarsAreTheSameFromAFactor(t *testing.T) {
	plant := randomModel(seeded(5), 3, 2, 2, 0.1)
	full, factor := fitted(plant, 1, false), fitted(plant, 1, true)
	near(t, "DC gain", must(factor.DCGainErrors()), must(full.DCGainErrors()), 1e-9)
	near(t, "step", must(factor.StepResponseErrors(1, 5)).Response[1], must(full.StepResponseErrors(1, 5)).Response[1], 1e-6)
	nearValue(t, "mode", must(factor.ModeErrors())[0].TimeConstant, must(full.ModeErrors())[0].TimeConstant, 1e-9)
}
