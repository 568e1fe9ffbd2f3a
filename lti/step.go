package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// StepResponse is the response to a unit step at time 0 on each input in turn.
type StepResponse struct {
	// Time holds evenly spaced times in seconds, from 0.
	Time []float64
	// Response holds a signal for each input: the outputs' deviations from Y0.
	Response []*mat.Dense
}

// StepResponse returns the step response, dead time included, over duration
// seconds at up to points times. A duration of 0 is long enough for a stable
// model to settle, and 0 points are 500. The times of a discrete model are
// samples, and every value is exact however far apart they are.
func (m *Model) StepResponse(duration float64, points int) (*StepResponse, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	grid, err := m.stepGrid(s, duration, points)
	if err != nil {
		return nil, err
	}
	step := &StepResponse{Time: grid.times()}
	for j := range s.D.Cols {
		step.Response = append(step.Response, s.step(j, grid, entry(m.Delay, j)).Dense())
	}
	return step, nil
}

// step returns the response to a step on one input, behind its dead time.
func (s system) step(input int, grid timeGrid, delay float64) dense.Mat {
	n, _, outputs := s.Dims()
	s.System = s.View(0, input, outputs, 1)
	y := dense.New(grid.points, outputs)
	if first, lead := grid.firstAfter(delay); first < grid.points {
		held, x := s.held(), dense.New(grid.points-first, n+1)
		copy(x.Row(0), s.flow(held, lead).Col(n))
		dense.Recurrence(s.flow(held, grid.spacing).Transposed(), x)
		dense.Gemm(false, true, 1, x, dense.Beside(s.C, s.D), 0, y.View(first, 0, x.Rows, outputs))
	}
	return y
}

// held returns the A of the system that has the inputs, kept constant, as its last states.
func (s system) held() dense.Mat {
	n, inputs, _ := s.Dims()
	return dense.Stack(dense.Beside(s.A, s.B), dense.Beside(dense.New(inputs, n), dense.Eye(inputs).Times(s.origin())))
}

// flow returns the transition matrix of a over a time in samples, or in
// seconds if s is continuous.
func (s system) flow(a dense.Mat, time float64) dense.Mat {
	if s.Discrete() {
		return ss.Power(a, int(time))
	}
	return exponential(a.Times(time))
}

// timeGrid is evenly spaced times in the unit of a model's Delay.
type timeGrid struct {
	points           int
	spacing, seconds float64 // Of one step, and of the unit.
}

func (g timeGrid) times() []float64 {
	times := make([]float64, g.points)
	for k := range times {
		times[k] = float64(k) * g.spacing * g.seconds
	}
	return times
}

// firstAfter returns the first point that is not before delay, and by how much it follows.
func (g timeGrid) firstAfter(delay float64) (index int, lead float64) {
	steps := min(math.Ceil(delay/g.spacing), float64(g.points))
	return int(steps), max(0, steps*g.spacing-delay)
}

func (m *Model) stepGrid(s system, duration float64, points int) (timeGrid, error) {
	if err := checkPoints(points); err != nil {
		return timeGrid{}, err
	}
	if points == 0 {
		points = 500
	}
	if !(duration >= 0) || !dense.Finite(duration) || points < 2 {
		return timeGrid{}, fault.Option("a step response needs a positive duration and at least 2 points, not %g and %d", duration, points)
	}
	if duration == 0 {
		poles, err := s.poles()
		if err != nil {
			return timeGrid{}, err
		}
		var delay float64
		for j := range m.Delay {
			delay = max(delay, m.delaySeconds(j))
		}
		duration = delay + max(s.settlingTime(poles), delay/2)
	}
	if !s.Discrete() {
		return timeGrid{points, duration / float64(points-1), 1}, nil
	}
	samples := max(1, math.Ceil(min(duration/s.Dt, 1e15)-1e-9))
	spacing := math.Ceil(samples / float64(points-1))
	return timeGrid{int(math.Ceil(samples/spacing)) + 1, spacing, s.Dt}, nil
}

// settlingTime returns a time in seconds that shows what the poles do: decay,
// some tens of cycles of ringing, or the start of a divergence.
func (s system) settlingTime(poles []complex128) float64 {
	low, _ := s.band(poles)
	settled, diverged := 7/low, math.Inf(1)
	for _, pole := range poles {
		root := ss.Root(pole, s.Dt)
		switch rate := real(root); {
		case cmplx.Abs(root) < low:
		case rate > 0:
			diverged = min(diverged, 4/rate, 200/cmplx.Abs(root))
		default:
			settled = max(settled, min(7/math.Abs(rate), 200/cmplx.Abs(root)))
		}
	}
	if dense.Finite(diverged) {
		settled = diverged
	}
	return max(settled, float64(len(poles)+10)*s.Dt)
}

func checkPoints(count int) error {
	const most = 10_000_000
	if count > most {
		return fault.TooLarge("a response can have at most %d points, not %d", most, count)
	}
	return nil
}

// Lag returns the time that a step of an input takes, after the dead time, to move an output 63% of its way. Unlike
// a pole's time constant, that means the same at any order. It is NaN if the model is not stable, or the path has no gain.
func (m *Model) Lag(output, input int) (float64, error) {
	const points, share = 64, 1 - 1/math.E
	gains, errGain := m.DCGain()
	stable, errStable := m.Stable()
	if err := cmp.Or(errGain, errStable, m.checkChannel(output, input)); err != nil || !stable || gains.At(output, input) == 0 {
		return math.NaN(), err
	}
	prompt, duration := &Model{A: m.A, B: m.B, C: m.C, D: m.D, Dt: m.Dt}, 0.0
	for {
		step, err := prompt.StepResponse(duration, points)
		if err != nil {
			return math.NaN(), err
		}
		way := list.Map(mat.Col(nil, output, step.Response[input]), func(y float64) float64 { return y / gains.At(output, input) })
		k := slices.IndexFunc(way, func(gone float64) bool { return gone >= share })
		switch {
		case k < 0:
			return math.NaN(), nil
		case k == 0:
			return 0, nil
		case k >= points/4 || step.Time[1] <= m.Dt:
			return step.Time[k] - step.Time[1]*(way[k]-share)/(way[k]-way[k-1]), nil
		}
		// A faint slow mode has made the steps too long.
		duration = 2 * step.Time[k]
	}
}
