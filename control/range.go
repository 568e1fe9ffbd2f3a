package control

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// Range is a loop over the range of a nonlinear model.
type Range struct {
	// Points are the linear loops of small changes at several levels of each input, with the others at rest.
	// The U0 and Y0 of each one's Plant say where. Levels at which the input moves no output are left out.
	Points []*Loop
	// Rest is the point nearest to the model's operating point, and Worst that with the highest sensitivity peak.
	// Riskiest is the worst if the plants of their Spread count too, and gives the loop its warnings.
	Rest, Worst, Riskiest *Loop
	// Inputs and Outputs hold the lowest and the highest level of each of the loop's channels.
	Inputs, Outputs [][2]float64
	// Staircase is a run of setpoint steps through the range on the nonlinear model, and Overshoot
	// the largest of them, as a fraction. It is nil if the loop is not stable at all points.
	Staircase *Simulation
	Overshoot float64
}

// checkOverRange is [Check] for a nonlinear model.
func (s subject) checkOverRange(ctx context.Context, controller Controller, asked [2]float64) (*Loop, error) {
	inputs, _ := s.channels()
	low, high, err := Limits{}.or(controller).forEach(controller.Signals().Commands)
	if err != nil {
		return nil, err
	}
	sweeps, rest := make([]*sweep, len(inputs)), s.model.RestInputs()
	sweepAll := func(s subject) error {
		for j, input := range inputs {
			ends, err := sweptRange(s.model, input, asked, low[j], high[j])
			if err != nil {
				return err
			}
			sweeps[j], err = s.sweep(ctx, j, ends)
			if err != nil {
				return err
			}
			if live := sweeps[j].live(); live != nil {
				rest[input] = live[sweeps[j].nearestRest(live)].plant.U0[j]
			}
		}
		return nil
	}
	err = sweepAll(s)
	// An input that rests in a dead band waits at its edge while another is swept.
	if err == nil && len(inputs) > 1 && !slices.Equal(rest, s.model.RestInputs()) {
		err = sweepAll(s.at(restingAt(s.model, slices.Clone(rest))))
	}
	if err != nil {
		return nil, err
	}
	return s.overRange(ctx, controller, sweeps...)
}

// overRange assesses a controller at every point, and then tries it on the nonlinear model,
// since the margins of frozen points say nothing of the way from one to another.
func (s subject) overRange(ctx context.Context, controller Controller, sweeps ...*sweep) (*Loop, error) {
	sweeps = list.Filter(sweeps, func(w *sweep) bool { return w.live() != nil })
	if sweeps == nil {
		return nil, errNoEffect
	}
	var points []operatingPoint
	for _, w := range sweeps {
		points = append(points, w.live()...)
	}
	r, errs := &Range{Points: make([]*Loop, len(points))}, make([]error, len(points))
	assess := func(k, draws int) {
		local := s.at(points[k].linear)
		local.draws = draws
		r.Points[k], errs[k] = local.closedBy(ctx, linearOn(points[k].plant, controller))
	}
	// All points draw the same errors, so only the worst needs them all.
	parallel.For(len(points), func(k int) { assess(k, fewestDraws) })
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	riskiest := slices.Index(r.Points, slices.MaxFunc(r.Points, byRisk))
	assess(riskiest, mostDraws)
	if errs[riskiest] != nil {
		return nil, errs[riskiest]
	}
	r.Rest = r.Points[sweeps[0].nearestRest(sweeps[0].live())]
	r.Worst = slices.MaxFunc(r.Points, func(a, b *Loop) int { return cmp.Compare(a.highestPeak(), b.highestPeak()) })
	r.Riskiest = slices.MaxFunc(r.Points, byRisk)
	r.Outputs = sweeps[0].outputRanges(points)
	for j := range r.Rest.Plant.U0 {
		levels := list.Map(r.Points, func(l *Loop) float64 { return l.Plant.U0[j] })
		r.Inputs = append(r.Inputs, [2]float64{slices.Min(levels), slices.Max(levels)})
	}
	loop := r.summary(s)
	if scheduled, ok := controller.(*Scheduled); ok {
		loop.Controller = scheduled
	}
	if loop.Steps != nil {
		if err := loop.climb(ctx, sweeps); err != nil {
			return nil, err
		}
	}
	loop.Warnings = append(loop.Warnings, remarksOn(sweeps)...)
	loop.Warnings = slices.Concat(loop.Warnings.Doubts(), list.Filter(loop.Warnings, func(w sysidkit.Warning) bool { return !w.Doubt }))
	loop.Trusted = loop.Warnings.Trusted()
	loop.Controller = withDoubts(loop.Controller, loop.Warnings.Doubts())
	return loop, nil
}

// highestPeak is peak, but infinite if the loop is too large to know.
func (l *Loop) highestPeak() float64 {
	if l.Robustness == nil {
		return math.Inf(1)
	}
	return l.peak()
}

// isDanger reports whether a warning is a doubt about the loop rather than the model.
func isDanger(w sysidkit.Warning) bool { return w.Doubt && strings.HasPrefix(w.Code, "loop_") }

// byRisk orders loops by the gravest doubt, and then by the highest peak on any possible plant.
func byRisk(a, b *Loop) int {
	risk := func(l *Loop) []float64 {
		fragile, unstable, peak := 0.0, 0.0, l.highestPeak()
		if peak > dangerousSensitivity {
			fragile = peak
		}
		if l.Spread != nil {
			unstable, peak = float64(l.Spread.Unstable), max(peak, l.Spread.Sensitivity[1])
		}
		return []float64{fragile, unstable, float64(len(l.Warnings.Doubts())), peak}
	}
	return slices.Compare(risk(a), risk(b))
}

// summary returns the loop at rest with the worst margins of the range, and the warnings of its riskiest point.
func (r *Range) summary(s subject) *Loop {
	loop, riskiest := *r.Rest, r.Riskiest
	loop.Plant, loop.inputs, loop.outputs, loop.measured, loop.Disturbed, loop.Range = s.model, s.inputs, s.outputs, s.measured, nil, r
	loop.Warnings = slices.Clone(riskiest.Warnings)
	for k, w := range loop.Warnings {
		if isDanger(w) {
			loop.Warnings[k].Text = "at " + placeOf(riskiest.Plant) + ", " + w.Text
		}
	}
	if math.IsInf(r.Worst.highestPeak(), 1) {
		loop.Robustness, loop.Steps, loop.Spread = r.Worst.Robustness, nil, nil
		return &loop
	}
	worst := *r.Worst.Robustness
	for _, point := range r.Points {
		own := point.Robustness
		worst.Gain, worst.LowerGain = min(worst.Gain, own.Gain), max(worst.LowerGain, own.LowerGain)
		worst.Phase, worst.Delay = min(worst.Phase, own.Phase), min(worst.Delay, own.Delay)
	}
	loop.Robustness, loop.Spread = &worst, riskiest.Spread
	return &loop
}

// remarksOn says what the margins over a range do not show.
func remarksOn(sweeps []*sweep) (remarks sysidkit.Warnings) {
	for _, w := range sweeps {
		inputs, _ := w.channels()
		live := w.live()
		name := live[0].plant.Inputs[w.input]
		if friction := entryOf(w.model.Nonlinear.Actuators, inputs[w.input]).Friction; friction > 0 {
			remarks.Add("may_hunt", "%s has a friction of %s, which margins leave out: with integral action the loop may hunt around its setpoint",
				name, words.Number(friction))
		}
		n := w.model.Nonlinear
		sameThroughout := n.AtInputs() && entryOf(n.InputCurves, inputs[w.input]).IsZero()
		if list.Count(w.points, func(p operatingPoint) bool { return p.plant != nil }) == 1 && !sameThroughout {
			remarks.Doubt("range_unknown", "the margins are those at %s alone: the model has no range of %s in which it comes to rest", placeOf(live[0].plant), name)
		}
		if w.loaded != nil {
			remarks.Add("load_moves_input", "the output integrates, so a load decides where %s rests: the plants that the loop is tried on include those at %s and %s, where its gain is least and greatest",
				name, words.Rounded(w.loaded[0].level, 4), words.Rounded(w.loaded[1].level, 4))
		}
		if stretches := w.flatStretches(); stretches != nil {
			remarks.Add("flat_stretch", "the plant hardly responds to %s %s, so the loop has no margins there, and is slow to get across",
				name, strings.Join(stretches, " and "))
		}
	}
	return remarks
}

// flatStretches describes where the model rests but its input moves no output.
func (w *sweep) flatStretches() (stretches []string) {
	live := list.Map(w.live(), func(p operatingPoint) float64 { return p.share })
	flat := func(k int) bool {
		return k < len(w.points) && w.points[k].plant != nil && !slices.Contains(live, w.points[k].share)
	}
	level := func(k int) string { return words.Rounded(between(w.ends, w.points[k].share), 3) }
	for k := 0; k < len(w.points); k++ {
		first := k
		for flat(k) {
			k++
		}
		if k > first+1 {
			stretches = append(stretches, "from "+level(first)+" to "+level(k-1))
		}
	}
	return stretches
}

// withDoubts returns one of the package's own controllers with the doubts of its loop.
func withDoubts(controller Controller, doubts sysidkit.Warnings) Controller {
	switch c := controller.(type) {
	case *Scheduled:
		return c.remade(c.Signals().Dt, doubts)
	case *Predictive:
		return c.withDoubts(doubts)
	case *Stepper:
		copied, model := *c, *c.model
		copied.model, model.Doubts = &model, doubts
		return &copied
	}
	return controller
}

// nearest returns the point whose outputs are nearest to these.
func (r *Range) nearest(outputs []float64) *Loop {
	distances := list.Map(r.Points, func(l *Loop) (distance float64) {
		for i, ends := range r.Outputs {
			distance += math.Abs(l.Plant.Y0[i]-outputs[i]) / cmp.Or(ends[1]-ends[0], 1)
		}
		return distance
	})
	return r.Points[floats.MinIdx(distances)]
}

// linearPart returns a nonlinear model's channels and time base as a linear one, or any other model as it is.
func linearPart(model *lti.Model) (*lti.Model, error) {
	if model == nil || model.Nonlinear == nil {
		return model, nil
	}
	return model.Core(), model.Validate()
}
