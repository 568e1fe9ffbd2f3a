package control

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Follow feeds the setpoint r forward, so that a discrete PID follows a move. Past any filters it adds
//
//	Kr r + Kv dr/dt + Ka d²r/dt²
//
// for the sample before, by central differences. The feedback then acts on the setpoint of
// Delay seconds ago, and its derivative on the error. The zero value is no feedforward.
type Follow struct {
	Kr    float64 `json:"kr"`
	Kv    float64 `json:"kv"`
	Ka    float64 `json:"ka"`
	Delay float64 `json:"setpoint_delay"`
}

// mostLate is the most samples of a Follow's Delay, each of which is a state of the loop.
const mostLate = 200

var errFollowAlone = fault.WithCode("follow_alone", fault.Option("feedforward of the setpoint is for a single loop"))

func (g PIDGains) follows() bool { return g.Follow != Follow{} }

func (f Follow) check(dt float64) error {
	switch {
	case !dense.Finite(f.Kr+f.Kv+f.Ka+f.Delay) || f.Delay < 0:
		return fault.Option("the feedforward's gains must be finite, and the setpoint's delay finite and not negative")
	case f != Follow{} && dt == 0:
		return fault.WithCode("controller_continuous", fault.Option("feedforward takes differences of the setpoint, so it needs a sample time"))
	case f.Delay > mostLate*dt:
		return fault.TooLarge("the setpoint's delay is %.4g samples, past the limit of %d", f.Delay/dt, mostLate)
	}
	return nil
}

// lateness splits Delay into whole samples and the share of one more, which is a straight line between two.
func (f Follow) lateness(dt float64) (samples int, share float64) {
	whole, share := math.Modf(f.Delay / dt)
	return int(whole), share
}

// past is how many earlier setpoints the law keeps.
func (f Follow) past(dt float64) int {
	samples, _ := f.lateness(dt)
	return max(samples+1, 2)
}

// weights returns those of the newest setpoint and of each before it, in the delayed setpoint and then in the feedforward.
func (f Follow) weights(dt float64) dense.Mat {
	samples, share := f.lateness(dt)
	w, v, a := dense.New(2, f.past(dt)+1), f.Kv/(2*dt), f.Ka/(dt*dt)
	copy(w.Row(0)[samples:], []float64{1 - share, share})
	copy(w.Row(1), []float64{a + v, f.Kr - 2*a, a - v})
	return w
}

// around returns a law from r and y with the feedforward. Its first states are the past setpoints.
func (f Follow) around(feedback ss.System) ss.System {
	w, dt := f.weights(feedback.Dt), feedback.Dt
	past := w.Cols - 1
	// This leads to the delayed setpoint, y and the feedforward.
	line := ss.Zero(past, 2, 3, dt)
	line.B.Set(0, 0, 1)
	line.A.View(1, 0, past-1, past-1).CopyFrom(dense.Eye(past - 1))
	line.D.Set(1, 1, 1)
	for k := range 2 {
		line.D.Set(2*k, 0, w.At(k, 0))
		copy(line.C.Row(2*k), w.Row(k)[1:])
	}
	feedback.B, feedback.D = feedback.B.Padded(feedback.Order(), 3), dense.Beside(feedback.D, dense.Eye(1))
	return line.Then(feedback)
}

// followMoves gives a single loop that is tuned its feedforward.
func (d *pidDesign) followMoves() error {
	// Feedforward should hold up to this share of the crossover, which is about as fast as moves are.
	const fastMoves = 1.0 / 3
	if !d.Follow {
		return nil
	}
	if len(d.gains) > 1 {
		return errFollowAlone
	}
	if late := floats.Sum(d.plants[0].Delay) + 2; late > mostLate {
		return fault.TooLarge("the feedback would have to see the setpoint %.0f samples late, past the limit of %d: convert the model to a longer sample time", late, mostLate)
	}
	fit, err := newInverseFit(d.plants[0], d.law())
	if err != nil {
		return err
	}
	best := fit.best()
	if best.reach == 0 {
		return fault.WithCode("follow_fails", fault.Input("no gains on the setpoint, its velocity and its acceleration undo this plant, even for slow moves"))
	}
	if crossover := slices.Max(fit.omega); best.reach < fastMoves*crossover {
		d.notes.Add("follow_limited", "the feedforward undoes the plant only up to %.3g rad/s, and the loop crosses over near %.3g: "+
			"a move that takes under %.3g s may be followed worse than without it", best.reach, crossover, 2*math.Pi/best.reach)
	}
	d.gains[0].SetpointWeight, d.gains[0].Follow = 1, best.Follow
	return nil
}

// inverseFit is the task of making a plant's response to the feedforward the delayed setpoint, in
// the two decades below the crossover. What is left of their difference is the share of the error that stays.
type inverseFit struct {
	omega []float64
	plant []complex128
	// integrators is how many of the gains, from Kr on, are zero.
	integrators int
	dt, longest float64
}

func newInverseFit(plant *lti.Model, k law) (inverseFit, error) {
	const points, below = 60, 100
	poles, err := plant.Poles()
	if err != nil {
		return inverseFit{}, err
	}
	open, err := lti.Series(modelOf(k.feedback().View(0, 0, 1, 1)), &lti.Model{A: plant.A, B: plant.B, C: plant.C, D: plant.D, Dt: plant.Dt})
	if err != nil {
		return inverseFit{}, err
	}
	grid := frequenciesOf(plant, poles)
	gains, err := responsesAt(open, grid)
	if err != nil {
		return inverseFit{}, err
	}
	at := max(slices.IndexFunc(gains, func(gain cmat.Mat) bool { return cmplx.Abs(gain.Data[0]) < 1 }), 0)
	crossover := grid[at].omega
	roots, _ := poleSpeeds(poles, plant.Dt)
	fit := inverseFit{
		omega: floats.LogSpan(make([]float64, points), crossover/below, crossover), dt: plant.Dt,
		integrators: list.Count(roots, func(root complex128) bool { return root == 0 }),
		longest:     min((floats.Sum(plant.Delay)+2)*plant.Dt+2/crossover, mostLate*plant.Dt),
	}
	responses, err := plant.FrequencyResponse(fit.omega)
	for _, response := range responses {
		fit.plant = append(fit.plant, response.At(0, 0))
	}
	return fit, err
}

// fittedFollow has the weighted miss that a feedforward leaves, and the frequency up to which it removes most of the error.
type fittedFollow struct {
	Follow
	miss, reach float64
}

// best takes a further derivative only if that gains much, since each makes more of the setpoint's noise and rounding.
func (p inverseFit) best() (best fittedFollow) {
	const muchBetter, negligible = 0.5, 1e-7
	for terms := p.integrators + 1; terms <= 3; terms++ {
		fitted := p.bestDelay(terms)
		closer := fitted.miss < muchBetter*best.miss && best.miss > negligible
		if fitted.reach > best.reach || fitted.reach == best.reach && closer {
			best = fitted
		}
	}
	return best
}

// bestDelay searches a grid, and then ever finer ones around the best.
func (p inverseFit) bestDelay(terms int) fittedFollow {
	const points, rounds = 40, 5
	best, low, high := p.fitted(terms, 0), 0.0, p.longest
	for range rounds {
		for _, delay := range floats.Span(make([]float64, points+1), low, high) {
			fitted := p.fitted(terms, min(delay, p.longest))
			if fitted.miss < best.miss {
				best = fitted
			}
		}
		step := (high - low) / points
		low, high = max(best.Delay-step, 0), best.Delay+step
	}
	return best
}

// fitted weights the lowest frequencies most, so that the gains are those of slow moves: an axis gets its whole inertia.
func (p inverseFit) fitted(terms int, delay float64) fittedFollow {
	const mostLeft = 0.3
	result, count := fittedFollow{Follow: Follow{Delay: delay}}, terms-p.integrators
	samples, share := result.lateness(p.dt)
	rows, weights := dense.New(2*len(p.omega), count+1), make([]float64, len(p.omega))
	for t, omega := range p.omega {
		weights[t] = p.omega[0] * p.omega[0] / (omega * omega)
		back, half := cmplx.Rect(1, -omega*p.dt), 2*math.Sin(omega*p.dt/2)/p.dt
		differences := []complex128{1, complex(0, math.Sin(omega*p.dt)/p.dt), complex(-half*half, 0)}
		values := list.Map(differences[p.integrators:terms], func(d complex128) complex128 { return d * back * p.plant[t] })
		for j, value := range append(values, cmplx.Rect(1, -omega*p.dt*float64(samples))*(1+complex(share, 0)*(back-1))) {
			rows.Set(2*t, j, weights[t]*real(value))
			rows.Set(2*t+1, j, weights[t]*imag(value))
		}
	}
	effects, wanted := rows.View(0, 0, rows.Rows, count), rows.View(0, count, rows.Rows, 1)
	scales := list.Map(list.Span(0, count), func(j int) float64 { return 1 / floats.Norm(effects.Col(j), 2) })
	gains, _ := dense.LeastSquares(effects.Rescaled(nil, scales), wanted)
	gains = gains.Rescaled(scales, nil)
	for j, gain := range []*float64{&result.Kr, &result.Kv, &result.Ka}[p.integrators:terms] {
		*gain = gains.At(j, 0)
	}
	left := dense.Mul(effects, gains).Plus(-1, wanted).Col(0)
	for t := 0; t < len(p.omega) && math.Hypot(left[2*t], left[2*t+1]) < mostLeft*weights[t]; t++ {
		result.reach = p.omega[t]
	}
	result.miss = floats.Norm(left, 2)
	return result
}
