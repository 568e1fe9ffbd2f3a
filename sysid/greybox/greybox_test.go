package greybox

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/ode"
	"example.com/sysidkit/sysid"
)

// The starts are off by a factor of three.
const spring = `inputs = ["force"]
outputs = ["position"]
A = [[0, 1],
     ["-k/m", "-c/m"]]
B = [[0], ["1/m"]]
C = [[1, 0]]
[parameters]
k = { start = 1200, min = 0 }
c = { start = 0.5, min = 0 }
m = { start = 0.83, min = 0 }
`

var truth = map[string]float64{"k": 400, "c": 1.5, "m": 2.5, "lag": 0.13}

// bench is a test of the spring, which is integrated in small steps.
type bench struct {
	seed               uint64
	runs               int
	lag, drift, missed float64
	// slope and offset are added to the position, and friction and limit bend the forces.
	slope, offset, friction, limit float64
}

func (b bench) data() sysid.Data {
	const dt, substeps, samples = 0.02, 200, 500
	random, data := rand.New(rand.NewPCG(b.seed, 1)), sysid.Data{Dt: dt}
	for range max(b.runs, 1) {
		u, y := mat.NewDense(samples, 1, nil), mat.NewDense(samples, 1, nil)
		x, v, force, level := 0.01*random.NormFloat64(), 0.0, 1.0, b.offset+random.NormFloat64()
		for t := range samples {
			if random.IntN(12) == 0 {
				force = -force
				if b.limit > 0 {
					force = 4*random.Float64() - 2
				}
			}
			level += b.slope + b.drift*random.NormFloat64()
			u.Set(t, 0, force)
			if y.Set(t, 0, x+level+2e-4*random.NormFloat64()); random.Float64() < b.missed {
				y.Set(t, 0, math.NaN())
			}
			for k := range substeps {
				const h = dt / substeps
				push := u.At(max(int(math.Floor(float64(t)+(float64(k)+0.5)/substeps-b.lag/dt)), 0), 0)
				if b.limit > 0 {
					push = min(push, b.limit)
				}
				push -= b.friction * math.Tanh(v/0.002)
				x += h / 2 * v
				v += h * (push - truth["k"]*x - truth["c"]*v) / truth["m"]
				x += h / 2 * v
			}
		}
		data.Experiments = append(data.Experiments, sysid.Experiment{U: u, Y: y})
	}
	return data
}

func fit(t *testing.T, text string, data sysid.Data, opts Options) *Result {
	t.Helper()
	structure, err := Read(strings.NewReader(text), "spring.toml")
	if err != nil {
		t.Fatal(err)
	}
	result, err := Fit(t.Context(), data, structure, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestParametersComeBack(t *testing.T) {
	delayed := strings.Replace(spring, "[parameters]", "delay = [\"lag\"]\n[parameters]\nlag = { start = 0.39, min = 0 }", 1)
	for name, b := range map[string]bench{
		"runs": {runs: 3}, "drift": {drift: 1e-4}, "gaps": {missed: 0.1}, "dead time": {lag: truth["lag"]},
		"offset": {offset: 1e7}, "few outputs": {runs: 4, missed: 0.97},
	} {
		t.Run(name, func(t *testing.T) {
			text := spring
			if b.lag > 0 {
				text = delayed
			}
			r := fit(t, text, b.data(), Options{NoComparison: true})
			for _, p := range r.Parameters {
				if want := truth[p.Name]; math.Abs(p.Value-want) > 4*p.StandardError || p.StandardError > 0.03*want {
					t.Errorf("%+v, want %g", p, want)
				}
			}
			if r.Model.Doubts != nil || r.Model.Covariance == nil || b.drift > 0 && r.Model.Disturbance == nil {
				t.Errorf("warnings %v, disturbance %v", r.Warnings, r.Model.Disturbance)
			}
		})
	}
}

func TestAHoleInTheInputIsNotGuessed(t *testing.T) {
	data := bench{}.data()
	for k := range 45 {
		data.Experiments[0].U.(*mat.Dense).Set(110*(1+k/15)+k%15, 0, math.NaN())
	}
	r := fit(t, spring, data, Options{NoComparison: true, Holdout: 0.2})
	for _, p := range r.Parameters {
		if math.Abs(p.Value/truth[p.Name]-1) > 0.02 {
			t.Errorf("%+v, want %g", p, truth[p.Name])
		}
	}
	if held, _ := r.ValidationData.Experiments[0].Y.Dims(); held != 100 || r.Validation.SimulationFit[0] < 90 {
		t.Errorf("%d samples are held back, with the score %+v", held, r.Validation)
	}
}

func TestStandardErrorsHoldUnderDrift(t *testing.T) {
	const trials = 10
	squares := 0.0
	for seed := range uint64(trials) {
		for _, p := range fit(t, spring, bench{seed: seed, drift: 1e-4}.data(), Options{NoComparison: true}).Parameters {
			miss := (p.Value - truth[p.Name]) / p.StandardError
			squares += miss * miss / (3 * trials)
		}
	}
	if squares < 0.3 || squares > 2.5 {
		t.Errorf("the squared errors are %.2f of the claimed variances", squares)
	}
}

func TestDoubts(t *testing.T) {
	for code, c := range map[string]struct {
		from, to, more, names string
		bench                 bench
	}{
		"structure_confounded": {from: "-c/m", to: "-(c + air)/m", more: "air = { start = 0.1, min = 0 }", names: "c and air apart"},
		"structure_no_effect":  {from: "-c/m", to: "-c/m + 0*q", more: "q = { start = 1 }", names: "q:"},
		"structure_at_bound":   {from: "start = 0.5, min = 0", to: "start = 0.5, min = 0, max = 1", names: "c is"},
		"structure_mismatch":   {bench: bench{lag: 0.04}, names: "dead time"},
	} {
		t.Run(code, func(t *testing.T) {
			r := fit(t, strings.Replace(spring, c.from, c.to, 1)+c.more, c.bench.data(), Options{NoComparison: c.from != ""})
			if !slices.ContainsFunc(r.Model.Doubts, func(w sysidkit.Warning) bool { return w.Code == code && strings.Contains(w.Text, c.names) }) {
				t.Error(r.Warnings)
			}
		})
	}
}

// The structure's own test decides here, without the default's verdict.
func TestMisfitIsToldFromADisturbance(t *testing.T) {
	const trials = 6
	for name, c := range map[string]struct {
		bench bench
		lacks bool
	}{
		"wandering":           {bench{drift: 1e-4}, false},
		"trend":               {bench{slope: 2e-5}, false},
		"friction":            {bench{friction: 0.1}, true},
		"friction, wandering": {bench{friction: 0.2, drift: 1e-4}, true},
		"limit, wandering":    {bench{limit: 1.2, drift: 1e-4}, true},
		"dead time":           {bench{lag: 0.01}, true},
	} {
		wrong := 0
		for c.bench.seed = range trials {
			if fit(t, spring, c.bench.data(), Options{NoComparison: true}).Warnings.Has("structure_mismatch") != c.lacks {
				wrong++
			}
		}
		if wrong > 1 {
			t.Errorf("%s: %d of %d verdicts are wrong", name, wrong, trials)
		}
	}
}

// firstOrder is a lag with a gain of 2 and a time constant of 10 s, seen through noise, and what more is added to its output.
func firstOrder(seed uint64, noise float64, added func(t int, u float64) float64) sysid.Data {
	const samples = 1000
	random, u, y := rand.New(rand.NewPCG(seed, 2)), mat.NewDense(samples, 1, nil), mat.NewDense(samples, 1, nil)
	x, level := 0.0, 0.0
	for t := range samples {
		if random.IntN(20) == 0 {
			level = 2*random.Float64() - 1
		}
		u.Set(t, 0, level)
		y.Set(t, 0, x+added(t, level)+noise*random.NormFloat64())
		x += (2*level - x) * (1 - math.Exp(-0.1))
	}
	return sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: 1}
}

const lag = "A = \"-1/T\"\nB = \"K/T\"\nC = 1\n[parameters]\nK = { start = 1, min = 0 }\nT = { start = 10, min = 0 }"

func TestASlightMisfitWidensTheErrors(t *testing.T) {
	before := 0.0
	data := firstOrder(1, 1e-4, func(_ int, u float64) (echo float64) {
		echo, before = 0.005*before, u
		return echo
	})
	r := fit(t, lag, data, Options{NoComparison: true})
	if T := r.Parameters[1]; !r.Warnings.Trusted() || !r.Warnings.Has("structure_approximate") || math.Abs(T.Value-10) > 4*T.StandardError {
		t.Errorf("%+v, with %v", T, r.Warnings)
	}
}

func TestTheDefaultShowsAMissingMode(t *testing.T) {
	var z, before float64
	data := firstOrder(1, 0.02, func(_ int, u float64) float64 {
		now := z
		z, before = 2*0.99*math.Cos(1.3)*z-0.99*0.99*before+0.02*u, z
		return now
	})
	r := fit(t, lag, data, Options{})
	if !slices.ContainsFunc(r.Warnings, func(w sysidkit.Warning) bool { return strings.Contains(w.Text, "without a structure explains more") }) {
		t.Error(r.Warnings)
	}
}

func TestATrendIsNoMisfit(t *testing.T) {
	for seed := range uint64(4) {
		r := fit(t, lag, firstOrder(seed, 0.005, func(t int, _ float64) float64 { return 1e-3 * float64(t) }), Options{})
		if states, _ := r.Model.Disturbance.A.Dims(); len(r.Warnings) > 0 || states != 2 {
			t.Errorf("seed %d: %d states for a level and a slope, and %v", seed, states, r.Warnings)
		}
	}
}

func TestTheDefaultJudgesTheLog(t *testing.T) {
	data := firstOrder(1, 0.02, func(t int, _ float64) float64 { return 20 * float64(t%97/96) })
	if r := fit(t, lag, data, Options{}); !r.Model.Doubts.Has("spikes") {
		t.Error(r.Warnings)
	}
	if r := fit(t, lag, data, Options{Robust: true}); !r.Warnings.Trusted() || math.Abs(r.Parameters[0].Value-2) > 0.01 {
		t.Error(r.Warnings, r.Parameters)
	}
}

func TestErrorsHoldWithFewOutputsOfAWanderingPlant(t *testing.T) {
	const trials = 8
	squares, walks := 0.0, 0
	for seed := range uint64(trials) {
		random, level := rand.New(rand.NewPCG(seed, 4)), 0.0
		data := firstOrder(seed, 0.002, func(t int, _ float64) float64 {
			level += 0.01 * random.NormFloat64()
			if t%16 > 0 {
				return math.NaN()
			}
			return level
		})
		r := fit(t, lag, data, Options{NoComparison: true})
		if d := r.Model.Disturbance; d != nil && d.A.RawMatrix().Rows == 1 {
			walks++
		}
		gain := r.Parameters[0]
		miss := (gain.Value - 2) / gain.StandardError
		squares += miss * miss / trials
	}
	if squares > 2.5 || walks < trials/2 {
		t.Errorf("the squared errors are %.2f of the claimed variances, and %d of %d disturbances are plain walks", squares, walks, trials)
	}
}

func TestAFreeResponseMayDieAway(t *testing.T) {
	const decay = "A = \"-1/T\"\nC = 1\n[parameters]\nT = { start = 10, min = 0 }"
	random, y := rand.New(rand.NewPCG(1, 3)), mat.NewDense(300, 1, nil)
	y.Apply(func(t, _ int, _ float64) float64 { return math.Exp(-float64(t)/30) + 0.01*random.NormFloat64() }, y)
	r := fit(t, decay, sysid.Data{Experiments: []sysid.Experiment{{Y: y}}, Dt: 1}, Options{Holdout: 0.3})
	if !r.Warnings.Trusted() || math.Abs(r.Parameters[0].Value-30) > 1 {
		t.Error(r.Warnings, r.Parameters)
	}
}

func TestAStepFromBeforeTheLogNeedsKnownOffsets(t *testing.T) {
	u, y := mat.NewDense(200, 1, slices.Repeat([]float64{1}, 200)), mat.NewDense(200, 1, nil)
	y.Apply(func(t, _ int, _ float64) float64 { return 2 - 2*math.Exp(-float64(t)/30) }, y)
	data := sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: 1}
	if r := fit(t, lag, data, Options{NoComparison: true}); !r.Warnings.Has("structure_no_effect") {
		t.Errorf("the gain is %+v", r.Parameters[0])
	}
	if r := fit(t, lag, data, Options{NoComparison: true, NoOffset: true, Holdout: 0.3}); math.Abs(r.Parameters[0].Value-2) > 1e-6 || r.Validation == nil {
		t.Errorf("the gain is %+v", r.Parameters[0])
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{`"-c/m"`, `"-d/m"`, `line 4: A, row 2, column 2: in "-d/m", d is not among the parameters, which are c, k, m`},
		{`"-c/m"`, `"-c/(m"`, "line 4: A, row 2, column 2"},
		{`"-c/m"`, `-c/m`, "go in quotes"},
		{`"-c/m"`, `"-c/(m-m)"`, `line 4: A, row 2, column 2: in "-c/(m-m)", the result is not finite at the starting values`},
		{`, "-c/m"`, ``, "line 4: row 2 of A has 1 column but needs 2"},
		{`"-c/m"`, `0`, "line 9: c appears in no matrix"},
		{"C = [[1, 0]]", "C = [[1, 0], [0, 1]]", "line 6: C has 2 rows but needs 1, one for each output"},
		{"C = [[1, 0]]", "", "the matrix C is missing"},
		{"outputs", "output", `line 2: unknown key "output"`},
		{"start = 0.5", "start = -1", "line 9: c starts at -1, outside"},
		{"0.5, min", "0.5, minimum", `line 9: c has the unknown key "minimum"`},
		{"0.5, min = 0", "0.5, min = 0, max = 0", "line 9: the min of c"},
		{"m = {", "k = {", "line 10"},
	} {
		_, err := Read(strings.NewReader("\ufeff"+strings.Replace(spring, c[0], c[1], 1)), "spring.toml")
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: %v", c[1], err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(spring)
	f.Add(battery.structure(0))
	f.Add("A = 'a'\nB = [1]\nC = 1\nD = [[0]]\ndelay = 'a'\n[parameters.a]\nstart = 1\n")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Read(strings.NewReader(text), "fuzz")
		switch {
		case err != nil:
			return
		case s.Model != nil:
			err = s.Model(s.starts()).Validate()
		default:
			e := s.equations(s.starts())
			_, err = ode.Parse(e.Derivatives, e.Measurements, scopeOf(e))
		}
		if err != nil {
			t.Error(err)
		}
	})
}
