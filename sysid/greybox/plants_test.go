package greybox

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sysid"
)

// rig is a known nonlinear plant under test. It is integrated by the midpoint rule in small steps.
type rig struct {
	// text is the structure up to its parameters, and truth has those.
	text  string
	truth []Parameter
	// rates returns dx/dt, and measure the outputs, which are the first states if it is nil.
	rates   func(x []float64, u float64) []float64
	measure func(x []float64, u float64) []float64
	start   []float64
	// The set point jumps between low and high about every hold samples. It is the input, unless there is a controller.
	low, high  float64
	controller func(target float64, y, before []float64) float64

	dt                      float64
	samples, hold, substeps int
	noise                   []float64
	// drift is the step of a random walk in the outputs, in units of their noise. load is the size of a disturbance at the input, and lag its dead time.
	drift, load, lag float64
}

func (r rig) data(seed uint64) sysid.Data {
	random, x := rand.New(rand.NewPCG(seed, 7)), slices.Clone(r.start)
	u, y := mat.NewDense(r.samples, 1, nil), mat.NewDense(r.samples, len(r.noise), nil)
	target, load, walks := (r.low+r.high)/2, 0.0, make([]float64, len(r.noise))
	for t := range r.samples {
		if random.IntN(r.hold) == 0 {
			target = r.low + (r.high-r.low)*random.Float64()
		}
		clean := x
		if r.measure != nil {
			clean = r.measure(x, target)
		}
		for j, noise := range r.noise {
			walks[j] += r.drift * random.NormFloat64()
			y.Set(t, j, clean[j]+noise*(walks[j]+random.NormFloat64()))
		}
		u.Set(t, 0, target)
		if r.controller != nil {
			u.Set(t, 0, r.controller(target, y.RawRowView(t), y.RawRowView(max(t-1, 0))))
		}
		load = 0.9*load + 0.436*r.load*random.NormFloat64()
		h := r.dt / float64(r.substeps)
		for k := range r.substeps {
			push := load + u.At(max(int(math.Floor(float64(t)+(float64(k)+0.5)/float64(r.substeps)-r.lag/r.dt)), 0), 0)
			half := slices.Clone(x)
			for i, rate := range r.rates(x, push) {
				half[i] += h / 2 * rate
			}
			for i, rate := range r.rates(half, push) {
				x[i] += h * rate
			}
		}
	}
	return sysid.Data{Dt: r.dt, Experiments: []sysid.Experiment{{U: u, Y: y}}}
}

// structure has starts that are off by a factor of 2 to 5, either way.
func (r rig) structure(seed uint64) string {
	random, text := rand.New(rand.NewPCG(seed, 8)), r.text+"\n[parameters]\n"
	for _, p := range r.truth {
		if !strings.Contains(p.Name, "(") {
			text += fmt.Sprintf("%s = { start = %g, min = 0 }\n", p.Name, p.Start*math.Pow(2+3*random.Float64(), float64(2*random.IntN(2)-1)))
		}
	}
	return text
}

func (r rig) with(change func(*rig)) rig {
	change(&r)
	return r
}

func values(pairs ...any) (truth []Parameter) {
	for pair := range slices.Chunk(pairs, 2) {
		truth = append(truth, Parameter{Name: pair[0].(string), Start: pair[1].(float64)})
	}
	return truth
}

var pendulum = rig{
	text: `inputs = ["torque"]
outputs = ["angle"]
[derivatives]
angle = "rate"
rate = "-w2*sin(angle) - c*rate + b*torque"`,
	truth: values("w2", 20.0, "c", 1.5, "b", 4.0),
	rates: func(x []float64, u float64) []float64 { return []float64{x[1], -20*math.Sin(x[0]) - 1.5*x[1] + 4*u} },
	start: []float64{0.3, -1}, low: -2.5, high: 2.5, dt: 0.025, samples: 600, hold: 25, substeps: 40, noise: []float64{0.01},
}

var inverted = pendulum.with(func(r *rig) {
	r.text = strings.Replace(r.text, "-w2", "w2", 1)
	r.rates = func(x []float64, u float64) []float64 { return []float64{x[1], 20*math.Sin(x[0]) - 1.5*x[1] + 4*u} }
	r.controller = func(target float64, y, before []float64) float64 { return 20*(target-y[0]) - 2*(y[0]-before[0])/0.025 }
	r.low, r.high, r.noise = -0.8, 0.8, []float64{0.003}
})

var levitation = rig{
	text: `inputs = ["current"]
outputs = ["gap"]
[derivatives]
gap = "speed"
speed = "9.81 - k*(current/(gap + d))^2"`,
	truth: values("k", 2e-3, "d", 4e-3),
	rates: func(x []float64, u float64) []float64 {
		return []float64{x[1], 9.81 - 2e-3*u*u/(x[0]+4e-3)/(x[0]+4e-3)}
	},
	controller: func(target float64, y, before []float64) float64 {
		return 70*(y[0]+4e-3) + 100*(y[0]-target) + 3*(y[0]-before[0])/0.002
	},
	start: []float64{0.01, 0}, low: 0.007, high: 0.013, dt: 0.002, samples: 800, hold: 60, substeps: 20, noise: []float64{1e-5},
}

// reactor is exothermic, and is held at its unstable middle state by its coolant. Its concentration is not measured.
var reactor = rig{
	text: `inputs = ["coolant"]
outputs = ["T"]
[derivatives]
T = "350 - T + heat*k*exp(25 - 8750/T)*c + cooling*(coolant - T)"
c = "1 - c - k*exp(25 - 8750/T)*c"`,
	truth: values("k", 1.0, "heat", 209.0, "cooling", 2.09),
	rates: func(x []float64, u float64) []float64 {
		reaction := math.Exp(25-8750/x[0]) * x[1]
		return []float64{350 - x[0] + 209*reaction + 2.09*(u-x[0]), 1 - x[1] - reaction}
	},
	controller: func(target float64, y, _ []float64) float64 { return 300 + 6*(target-y[0]) },
	start:      []float64{350, 0.5}, low: 343, high: 357, dt: 0.03, samples: 800, hold: 50, substeps: 30, noise: []float64{0.05},
}

// tanks has an upper one that is not measured, and at times runs empty.
var tanks = rig{
	text: `inputs = ["pump"]
outputs = ["lower"]
[derivatives]
lower = "a*sqrt(upper) - b*sqrt(lower)"
upper = "k*max(pump, 0) - a*sqrt(upper)"`,
	truth: values("a", 0.06, "b", 0.04, "k", 0.02),
	rates: func(x []float64, u float64) []float64 {
		between := 0.06 * math.Sqrt(max(x[1], 0))
		return []float64{between - 0.04*math.Sqrt(max(x[0], 0)), 0.02*max(u, 0) - between}
	},
	start: []float64{2, 1}, low: -1, high: 6, dt: 4, samples: 600, hold: 25, substeps: 40, noise: []float64{0.02},
}

var battery = rig{
	text: `inputs = ["current"]
outputs = ["voltage"]
[derivatives]
soc = "-current/7200"
v1 = "(r1*current - v1)/lag"
[measurements]
voltage = "ocv(soc) - v1 - r0*current"
[tables]
ocv = { at = [0.2, 0.4, 0.6, 1], start = 3.5 }
[initial]
soc = 1`,
	truth: values("r0", 0.03, "r1", 0.02, "lag", 40.0, "ocv(0.2)", 3.3, "ocv(0.4)", 3.6, "ocv(0.6)", 3.7, "ocv(1)", 4.2),
	rates: func(x []float64, u float64) []float64 { return []float64{-u / 7200, (0.02*u - x[1]) / 40} },
	measure: func(x []float64, u float64) []float64 {
		return []float64{3.6 + 1.5*min(x[0]-0.4, 0) + 0.5*max(x[0]-0.4, 0) + 0.75*max(x[0]-0.6, 0) - x[1] - 0.03*u}
	},
	start: []float64{1, 0}, low: -1, high: 4, dt: 5, samples: 800, hold: 10, substeps: 20, noise: []float64{0.002},
}

// motor has an electrical pole at a thousand times the sample rate, and drives a fan.
var motor = rig{
	text: `inputs = ["voltage"]
outputs = ["speed", "current"]
[derivatives]
speed = "(k*current - fan*speed*abs(speed))/J"
current = "(voltage - R*current - k*speed)/2e-5"`,
	truth: values("R", 2.0, "k", 0.1, "J", 1e-3, "fan", 2e-5),
	rates: func(x []float64, u float64) []float64 {
		return []float64{(0.1*x[1] - 2e-5*x[0]*math.Abs(x[0])) / 1e-3, (u - 2*x[1] - 0.1*x[0]) / 2e-5}
	},
	start: []float64{0, 0}, low: -12, high: 12, dt: 0.01, samples: 400, hold: 25, substeps: 1000, noise: []float64{0.3, 0.02},
}

// drive integrates, sticks, and is positioned by a controller.
var drive = rig{
	text: `inputs = ["force"]
outputs = ["position"]
[derivatives]
position = "speed"
speed = "(force - viscous*speed - coulomb*sign(speed))/mass"`,
	truth: values("mass", 5.0, "viscous", 12.0, "coulomb", 3.0),
	rates: func(x []float64, u float64) []float64 {
		// Friction is what would stop the mass in a step, as far as it can.
		return []float64{x[1], (u - 12*x[1] - min(max(u+5*x[1]/5e-5, -3), 3)) / 5}
	},
	controller: func(target float64, y, before []float64) float64 { return 200*(target-y[0]) - 15*(y[0]-before[0])/0.02 },
	start:      []float64{0, 0}, low: -0.2, high: 0.2, dt: 0.02, samples: 600, hold: 40, substeps: 400, noise: []float64{2e-4},
}

var rigs = map[string]rig{
	"pendulum": pendulum, "inverted": inverted, "levitation": levitation, "reactor": reactor, "tanks": tanks, "battery": battery, "motor": motor, "drive": drive,
	"drift":         pendulum.with(func(r *rig) { r.drift = 0.3 }),
	"inverted load": inverted.with(func(r *rig) { r.load = 0.3 }),
	"dead time": tanks.with(func(r *rig) {
		r.text, r.lag, r.truth = `delay = ["lag"]`+"\n"+r.text, 9.2, append(values("lag", 9.2), r.truth...)
	}),
}
