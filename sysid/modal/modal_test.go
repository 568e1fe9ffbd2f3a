package modal

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/logfile"
)

const dt = 0.001

// trueMode moves the first output by 1 and the second by shape.
type trueMode struct{ hertz, damping, shape float64 }

var beam = []trueMode{{18, 0.02, 0.5}, {41, 0.01, -0.8}, {95, 0.015, 0.2}}

// shake returns the noisy response of modes to a force, which is called for each sample and mode.
func shake(random *rand.Rand, modes []trueMode, samples int, noise float64, force func(t int) float64) *mat.Dense {
	y := mat.NewDense(samples, 2, nil)
	for _, m := range modes {
		pole, x := cmplx.Exp(complex(-m.damping, math.Sqrt(1-m.damping*m.damping))*complex(2*math.Pi*m.hertz*dt, 0)), complex(0, 0)
		for t := range samples {
			y.SetRow(t, []float64{y.At(t, 0) + imag(x), y.At(t, 1) + m.shape*imag(x)})
			x = pole * (x + complex(force(t), 0))
		}
	}
	y.Apply(func(_, _ int, v float64) float64 { return 3 + v + noise*random.NormFloat64() }, y)
	return y
}

func hits(width int, at ...int) func(int) float64 {
	return func(t int) (force float64) {
		for _, first := range at {
			if t >= first && t < first+width {
				force = math.Sin(math.Pi*(float64(t-first)+0.5)/float64(width)) / float64(width)
			}
		}
		return force
	}
}

func column(samples int, value func(t int) float64) *mat.Dense {
	c := mat.NewDense(samples, 1, nil)
	c.Apply(func(t, _ int, _ float64) float64 { return value(t) }, c)
	return c
}

func identify(t *testing.T, u mat.Matrix, y *mat.Dense, opts Options) *Result {
	t.Helper()
	result, err := Identify(t.Context(), sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: dt}, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// expect checks each mode to five standard errors, which must be under the given share of the damping.
func expect(t *testing.T, r *Result, kind Kind, modes []trueMode, precision float64) {
	t.Helper()
	if r.Kind != kind || len(r.Modes) != len(modes) || r.Model.Doubts != nil {
		t.Fatalf("%s: %+v, warnings %v", r.Kind, r.Modes, r.Warnings)
	}
	for k, want := range modes {
		m := r.Modes[k]
		if math.Abs(m.Frequency-want.hertz) > 5*m.FrequencyError || math.Abs(m.Damping-want.damping) > 5*m.DampingError ||
			m.DampingError > precision*want.damping || cmplx.Abs(m.Shape[1]-complex(want.shape, 0)) > 5*m.ShapeError[1] {
			t.Errorf("got %+v, want %+v", m, want)
		}
	}
}

func TestFreeDecays(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	t.Run("soft hits", func(t *testing.T) {
		r := identify(t, nil, shake(random, beam, 2400, 0.003, hits(7, 400, 1300)), Options{})
		if expect(t, r, Free, beam, 0.01); len(r.Stretches) != 2 || math.Abs(r.Model.Y0[0]-3) > 0.001 {
			t.Errorf("%d stretches, at the level %v", len(r.Stretches), r.Model.Y0)
		}
	})
	t.Run("hum and gaps", func(t *testing.T) {
		y := shake(random, beam, 1500, 0.005, hits(1, 50))
		y.Apply(func(t, _ int, v float64) float64 {
			if random.Float64() < 0.02 {
				return math.NaN()
			}
			return v + 0.03*math.Sin(2*math.Pi*50*dt*float64(t))
		}, y)
		r := identify(t, nil, y, Options{})
		if expect(t, r, Free, beam, 0.01); !r.Warnings.Has("modes_steady_tone") {
			t.Error(r.Warnings)
		}
	})
	t.Run("close modes", func(t *testing.T) {
		pair := []trueMode{{40, 0.01, 0.5}, {41.2, 0.012, -0.5}}
		expect(t, identify(t, nil, shake(random, pair, 1500, 0.005, hits(1, 50)), Options{}), Free, pair, 0.01)
	})
	t.Run("hardly decaying", func(t *testing.T) {
		light := []trueMode{{40, 0.001, 0.5}}
		expect(t, identify(t, nil, shake(random, light, 800, 0.005, hits(1, 0)), Options{}), Free, light, 0.02)
	})
	t.Run("band", func(t *testing.T) {
		expect(t, identify(t, nil, shake(random, beam, 1500, 0.005, hits(1, 50)), Options{Low: 30, High: 70}), Free, beam[1:2], 0.01)
	})
}

func TestDampingThatVariesIsOneMode(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	y := column(1500, func(t int) float64 {
		time := dt * float64(t)
		return math.Sin(2*math.Pi*40*time)/(1.6*math.Exp(2*time)-0.6) + 0.001*random.NormFloat64()
	})
	if r := identify(t, nil, y, Options{}); len(r.Modes) != 1 || math.Abs(r.Modes[0].Frequency-40) > 0.02 {
		t.Errorf("%+v", r.Modes)
	}
}

func TestCoolingCurve(t *testing.T) {
	const trials = 16
	lags, squares := []float64{0.3, 0.04, 0.005}, 0.0
	for seed := range uint64(trials) {
		random := rand.New(rand.NewPCG(seed, 1))
		r := identify(t, nil, column(1300, func(t int) (sum float64) {
			for _, lag := range lags {
				sum += 10 * math.Exp(-dt*float64(max(t-100, 0))/lag)
			}
			return 25 + sum + 0.03*random.NormFloat64()
		}), Options{})
		if len(r.Modes) != len(lags) {
			t.Fatalf("%+v", r.Modes)
		}
		for k, m := range r.Modes {
			miss := (m.TimeConstant - lags[k]) / m.TimeConstantError
			squares += miss * miss / (3 * trials)
		}
	}
	if squares < 0.4 || squares > 2 {
		t.Errorf("the squared errors are %.2f of the claimed variances", squares)
	}
}

func TestFitIsTheNearestSignalOfLowRank(t *testing.T) {
	y := shake(rand.New(rand.NewPCG(1, 1)), beam[1:], 401, 0.05, hits(1, 0)).Slice(1, 401, 0, 1).(*mat.Dense)
	r := identify(t, nil, y, Options{Order: 4})
	fitted := r.Stretches[0].Fitted[0]
	part := y.Slice(r.Stretches[0].First, r.Stretches[0].First+len(fitted), 0, 1)
	nearest, err := rankopt.Denoise(t.Context(), []mat.Matrix{part}, 0, 4, rankopt.DenoiseOptions{Method: rankopt.VarPro})
	if err != nil {
		t.Fatal(err)
	}
	// The first sample has a term of its own.
	for k := 1; k < len(fitted); k++ {
		if other := nearest.Trajectories[0].At(k, 0); math.Abs(fitted[k]-other) > 0.01 {
			t.Fatalf("sample %d is %g, and %g by variable projection on the kernel", k, fitted[k], other)
		}
	}
}

func TestForcedTests(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, u := range map[string]*mat.Dense{
		"shaker": column(1600, func(int) float64 { return 0.1 * random.NormFloat64() }), "hammer": column(2400, hits(3, 200, 1300)),
	} {
		t.Run(name, func(t *testing.T) {
			y := shake(random, beam, u.RawMatrix().Rows, 0.005, func(t int) float64 { return u.At(max(t-9, 0), 0) })
			r := identify(t, u, y, Options{})
			expect(t, r, Forced, beam, 0.01)
			score, err := sysid.Evaluate(r.Model, sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: dt})
			if err != nil || slices.Min(score.SimulationFit) < 95 || r.Model.Covariance == nil {
				t.Errorf("the model's fit is %v (%v)", score.SimulationFit, err)
			}
		})
	}
}

func TestHolesAreLeftOut(t *testing.T) {
	random, blank := rand.New(rand.NewPCG(1, 1)), []float64{math.NaN(), math.NaN()}
	u := column(3000, func(int) float64 { return 0.1 * random.NormFloat64() })
	forced := shake(random, beam, 3000, 0.02, func(t int) float64 { return u.At(t, 0) })
	ambient := shake(random, beam, 30_000, 0.1, func(int) float64 { return 0.1 * random.NormFloat64() })
	for k := range 60 {
		u.Set(1400+k, 0, math.NaN())
	}
	for k := range 2000 {
		ambient.SetRow(9000+k, blank)
	}
	expect(t, identify(t, u, forced, Options{}), Forced, beam, 0.01)
	expect(t, identify(t, nil, ambient, Options{}), Ambient, beam, 0.25)
}

// With close modes, the few samples before the hit cannot determine an initial state.
func TestHammerModelStartsFromRest(t *testing.T) {
	pair := []trueMode{{20, 0.01, 0.5}, {21, 0.01, -0.5}}
	u := column(2000, hits(1, 24))
	y := shake(rand.New(rand.NewPCG(1, 1)), pair, 2000, 0.03, hits(1, 24))
	r := identify(t, u, y, Options{})
	simulated, err := r.Model.Simulate(u, nil)
	if err != nil {
		t.Fatal(err)
	}
	if simulated.Sub(simulated, y); mat.Norm(simulated, 2) > 1.1*0.03*math.Sqrt(4000) {
		t.Errorf("the simulation from rest is off by %g", mat.Norm(simulated, 2))
	}
}

func TestAmbientVibration(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	wind := func(int) float64 { return 0.1 * random.NormFloat64() }
	long := identify(t, nil, shake(random, beam, 30_000, 0.1, wind), Options{})
	expect(t, long, Ambient, beam, 0.25)
	if total := long.Modes[0].Share + long.Modes[1].Share + long.Modes[2].Share; math.Abs(total-0.95) > 0.1 {
		t.Errorf("the modes have %.2f of the variance", total)
	}
	if r := identify(t, nil, shake(random, beam, 2000, 0.1, wind), Options{Kind: Ambient}); r.Model != nil && r.Model.Doubts == nil {
		t.Errorf("a few decay times are trusted: %+v", r.Modes)
	}
	if r := identify(t, nil, shake(random, nil, 1000, 1, wind), Options{}); r.Model != nil || !r.Warnings.Has("modes_none") {
		t.Errorf("white noise has the modes %+v", r.Modes)
	}
}

func TestDoubts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	wind := func(int) float64 { return 0.1 * random.NormFloat64() }
	gappy := shake(random, beam[2:], 4000, 0.1, wind)
	for k := 5; k < 4000; k += 10 {
		gappy.Set(k, 0, math.NaN())
	}
	sweep := column(800, func(t int) float64 { return math.Exp(-float64(t)/250) * math.Sin(1e-3*float64(t*t)) })
	for code, r := range map[string]*Result{
		"modes_gaps":        identify(t, nil, gappy, Options{Kind: Ambient}),
		"modes_oversampled": identify(t, nil, shake(random, []trueMode{{1, 0.1, 0.5}}, 20_000, 0.1, wind), Options{Kind: Ambient}),
		"modes_misfit":      identify(t, nil, sweep, Options{Order: 4}),
	} {
		if !r.Warnings.Has(code) {
			t.Errorf("want %s, got %v", code, r.Warnings)
		}
	}
}

func TestBadInput(t *testing.T) {
	ramp := func(t int) float64 { return float64(t) }
	for name, y := range map[string]*mat.Dense{
		"short": column(9, ramp), "constant": column(99, func(int) float64 { return 1 }), "absent": nil,
		"infinite": column(99, func(t int) float64 { return 1 / float64(t) }),
	} {
		if _, err := Identify(t.Context(), sysid.Data{Experiments: []sysid.Experiment{{Y: y}}}, Options{}); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMeasuredHammerTest(t *testing.T) {
	folder := os.Getenv("SYSID_DATA")
	if folder == "" {
		t.Skip("SYSID_DATA is not set")
	}
	var halves [2][]Mode
	for k := range halves {
		opts := logfile.Options{Outputs: []string{"m_1", "m_2"}, From: new(8.004 * float64(k)), To: new(8.002 * float64(k+1))}
		loaded, err := logfile.Load(t.Context(), []string{filepath.Join(folder, "logs", "labview_modal.lvm")}, opts)
		if err != nil {
			t.Fatal(err)
		}
		r, err := Identify(t.Context(), loaded.Data, Options{})
		if err != nil {
			t.Fatal(err)
		}
		halves[k] = r.Modes
	}
	if len(halves[0]) < 6 || !slices.EqualFunc(halves[0], halves[1], func(a, b Mode) bool {
		return math.Abs(a.Frequency/b.Frequency-1) < 0.003 && math.Abs(a.Damping/b.Damping-1) < 0.15
	}) {
		t.Errorf("the two hits differ:\n%+v\n%+v", halves[0], halves[1])
	}
}
