package control

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// stairs are the setpoints of a staircase, as shares of the range: small steps and large ones, both ways.
var stairs = []float64{0.5, 0.7, 0.9, 0.5, 0.3, 0.1, 0.5, 0.9, 0.7, 0.3}

// climb runs the staircase of a loop that is stable at every point of its range, and
// doubts the loop if a step does not settle.
func (l *Loop) climb(ctx context.Context, sweeps []*sweep) error {
	r := l.Range
	var setpoints [][]float64
	for _, w := range sweeps {
		setpoints = append(setpoints, w.staircase()...)
	}
	if setpoints == nil {
		return nil
	}
	// Each step gets a whole number of the times in which small ones settle at its level.
	settling := make([]float64, len(setpoints))
	for k, setpoint := range setpoints {
		response, err := r.nearest(setpoint).typicalStep()
		if err != nil {
			return err
		}
		settling[k] = response.Time[len(response.Time)-1]
	}
	inputs, outputs := len(r.Inputs), len(r.Outputs)
	t, err := l.newTrial(Scenario{
		Start: r.Rest.Plant.U0, Step: make([]float64, outputs), Load: make([]float64, inputs), Noise: make([]float64, outputs),
		Limits: l.staircaseLimits(sweeps), Duration: 5 * slices.Min(settling),
	}, r.Rest)
	if err != nil {
		return err
	}
	for k, setpoint := range setpoints {
		from := t.setpoints
		failure, err := l.climbTo(ctx, t, setpoint, settling[k])
		if err != nil {
			return err
		}
		if failure != "" {
			i := r.widestChange(from, setpoint)
			unit := math.Pow(10, math.Floor(math.Log10(r.Outputs[i][1]-r.Outputs[i][0]))-2)
			level := func(v float64) string { return words.Number(math.Round(v/unit)*unit + 0) }
			l.Warnings.Doubt("loop_unsettled", "on the nonlinear model, after a step in the setpoint of %s from %s to %s, the loop %s",
				r.Rest.Controller.Signals().Setpoints[i], level(from[i]), level(setpoint[i]), failure)
			break
		}
	}
	r.Staircase = t.result()
	return nil
}

// staircase returns setpoints through the range. Several outputs can only be asked to go where the input takes them together.
func (w *sweep) staircase() (setpoints [][]float64) {
	live := w.live()
	covered := w.outputRanges(live)
	for _, share := range stairs {
		switch {
		case len(covered) == 1 && covered[0][0] < covered[0][1]:
			setpoints = append(setpoints, []float64{between(covered[0], share)})
		case len(live) > 1:
			setpoints = append(setpoints, live[int(share*float64(len(live)))].plant.Y0)
		}
	}
	return setpoints
}

// staircaseLimits adds the range of the log to the controller's own limits, as the model is a guess beyond it.
// An unstable plant is left all that the controller asks for.
func (l *Loop) staircaseLimits(sweeps []*sweep) Limits {
	inputs, _ := sweeps[0].channels()
	low, high, _ := Limits{}.or(l.Controller).forEach(l.Controller.Signals().Commands) // The sweeps were made within them.
	unstable := func(point *Loop) bool { return unstableModes(point.Plant) > 0 }
	for _, w := range sweeps {
		logged := inputRange(w.model, inputs[w.input])
		if logged[0] < logged[1] && !slices.ContainsFunc(l.Range.Points, unstable) {
			low[w.input] = max(low[w.input], min(logged[0], w.ends[0]))
			high[w.input] = min(high[w.input], max(logged[1], w.ends[1]))
		}
	}
	return Limits{Low: low, High: high}
}

// widestChange returns the output that moves through most of its range.
func (r *Range) widestChange(from, to []float64) int {
	shares := make([]float64, len(from))
	for i, ends := range r.Outputs {
		if ends[0] < ends[1] {
			shares[i] = math.Abs(to[i]-from[i]) / (ends[1] - ends[0])
		}
	}
	return floats.MaxIdx(shares)
}

// climbTo holds a setpoint until the loop has settled, and otherwise says what it does instead.
// One that is still on its way at the end, as when an actuator is at its limit, has not failed.
func (l *Loop) climbTo(ctx context.Context, t *trial, setpoint []float64, settling float64) (failure string, err error) {
	// The tolerances are shares of the output's range.
	const mostRounds, mostSamples, settled, tolerated = 16, 20_000, 0.005, 0.04
	r, first := l.Range, t.samples()
	i := r.widestChange(t.setpoints, setpoint)
	span, step := r.Outputs[i][1]-r.Outputs[i][0], setpoint[i]-t.setpoints[i]
	follows := math.Abs(r.nearest(setpoint).Steps[i].Final-1) < settled
	t.setpoints = setpoint
	var misses, late []float64
	for range mostRounds {
		completed, err := t.run(ctx, int(min(settling/t.dt+2, mostSamples)))
		if !completed {
			return "runs away", err
		}
		misses = list.Map(list.Span(first, t.samples()), func(k int) float64 { return (t.outputs[k*len(setpoint)+i] - setpoint[i]) / span })
		late = misses[len(misses)*3/4:]
		arrived := !follows || math.Abs(late[0]) < 2*settled
		if arrived && slices.Max(late)-slices.Min(late) < settled {
			late = nil
			break
		}
	}
	if follows && math.Abs(step) > 0.1*span {
		r.Overshoot = max(r.Overshoot, slices.Max(misses)*span/step, slices.Min(misses)*span/step)
	}
	if late == nil {
		return "", nil
	}
	before, last := late[0], late[len(late)-1]
	travel := floats.Distance(late[1:], late[:len(late)-1], 1)
	switch {
	case travel-math.Abs(last-before) > tolerated && slices.Max(late)-slices.Min(late) > tolerated/2:
		return "keeps swinging by " + words.Rounded(span*(slices.Max(late)-slices.Min(late)), 2), nil
	case follows && math.Abs(last) > tolerated && math.Abs(last) > math.Abs(before)-settled/10, math.Abs(last) > max(1, math.Abs(before)+tolerated):
		return "ends at " + words.Rounded(setpoint[i]+span*last, 4), nil
	}
	return "", nil
}
