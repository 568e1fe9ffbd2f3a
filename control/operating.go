package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// Gains are shares of the upper quartile over the range. Below flatGain there is none to tune
// for. Below weakGain its sign is unsure, as in a fitted flat stretch.
const flatGain, weakGain = 0.03, 0.2

// operatingPoint is a nonlinear model at one level of an input.
type operatingPoint struct {
	// share is how far through the sweep it lies.
	share float64
	// linear has all channels, and plant those of the loop. Both are nil where the
	// model has no equilibrium, or one that its log did not cover.
	linear, plant *lti.Model
	// slow and fast are the input's gain to each output, near rest and around the likely
	// crossover. The sign of slow is that of the integral action that the plant needs.
	slow, fast []float64
}

// sweep is a nonlinear model along the range of one of a loop's inputs, with the others at rest.
type sweep struct {
	subject
	// input counts among the loop's, ends are its levels at the shares 0 and 1, and rest is the share of the operating point.
	input int
	ends  [2]float64
	rest  float64
	// drift is nil unless the output integrates.
	drift *drift
	// loaded has the inputs with the least and the most gain, if a load decides where the input rests and the gain depends on that.
	loaded []loadedInput
	probes []float64
	points []operatingPoint
	// typical is the upper quartile of the gain to each output.
	typical []float64
}

// channels spells out those of the loop.
func (s subject) channels() (inputs, outputs []int) {
	_, inputCount, outputCount := s.model.Dims()
	inputs, _ = chosen("input", s.inputs, inputCount)
	outputs, _ = chosen("output", s.outputs, outputCount)
	return inputs, outputs
}

// at returns the subject with another model.
func (s subject) at(model *lti.Model) subject {
	s.model = model
	return s
}

// entryOf returns an item of a list that may be absent.
func entryOf[T any](items []T, i int) (item T) {
	if i < len(items) {
		item = items[i]
	}
	return item
}

// inputRange returns what the log covered of a model's input, or else what its curve does, within the actuator's limits.
func inputRange(model *lti.Model, input int) [2]float64 {
	n, rest := model.Nonlinear, model.RestInputs()[input]
	low, high := entryOf(n.Actuators, input).Bounds()
	ends, curve := entryOf(n.InputRange, input), entryOf(n.InputCurves, input)
	switch {
	case ends[0] < ends[1]:
	case !curve.IsZero():
		ends = [2]float64{curve.X[0], curve.X[len(curve.X)-1]}
	case dense.Finite(high - low):
		ends = [2]float64{low, high}
	default:
		ends = [2]float64{rest, rest}
	}
	return [2]float64{min(max(ends[0], low), high), min(max(ends[1], low), high)}
}

// sweptRange returns the levels at which a loop can hold an input: those asked for, or else the model's, within the limits.
func sweptRange(model *lti.Model, input int, asked [2]float64, low, high float64) ([2]float64, error) {
	ends := asked
	if asked == [2]float64{} {
		ends = inputRange(model, input)
	}
	if ends[0] > high || ends[1] < low {
		return ends, fault.Input("the range from %.4g to %.4g lies outside the command's limits, %.4g to %.4g", ends[0], ends[1], low, high)
	}
	return [2]float64{max(ends[0], low), min(ends[1], high)}, nil
}

// checkRange refuses a range that cannot be asked of a model.
func checkRange(model *lti.Model, asked [2]float64, inputs int) error {
	switch {
	case asked == [2]float64{}:
	case !(asked[0] < asked[1]) || !dense.Finite(asked[1]-asked[0]):
		return fault.Option("a range must be two finite numbers, the lower first")
	case model.Nonlinear == nil:
		return fault.Option("a range is for a nonlinear model, and this one is linear")
	case inputs > 1:
		return fault.Option("a range is for a loop with one input, and this one has %d", inputs)
	}
	return nil
}

// sweep linearises the model at even steps, and then between those that differ most.
func (s subject) sweep(ctx context.Context, input int, ends [2]float64) (*sweep, error) {
	const even, mostPoints, mostOfLarge, large = 13, 37, 21, 12
	inputs, outputs := s.channels()
	w := &sweep{subject: s, input: input, ends: ends}
	if len(outputs) == 1 {
		w.drift = driftOf(s.model, inputs[input], outputs[0])
	}
	swept, rest := ends, s.model.RestInputs()[inputs[input]]
	if w.drift != nil && w.drift.direction != nil {
		// Equations that integrate rest at one input only, but a load moves that.
		w.loaded = w.drift.extremeInputs(inputs[input], ends)
		w.ends, swept, rest = [2]float64{rest, rest}, w.drift.ends, w.drift.rest
	}
	shares := []float64{0}
	if swept[0] < swept[1] {
		w.rest = min(max((rest-swept[0])/(swept[1]-swept[0]), 0), 1)
		others := list.Filter(floats.Span(make([]float64, even), 0, 1), func(share float64) bool { return math.Abs(share-w.rest) > 1e-9 })
		shares = slices.Sorted(slices.Values(append(others, w.rest)))
	}
	w.points = make([]operatingPoint, len(shares))
	errs := make([]error, len(shares))
	parallel.For(len(shares), func(k int) { w.points[k], errs[k] = w.linearized(shares[k]) })
	found := list.Filter(w.points, func(p operatingPoint) bool { return p.plant != nil })
	if found == nil {
		return nil, cmp.Or(cmp.Or(errs...), fault.Input("the model has no equilibrium within the range of its log"))
	}
	w.probes = probesFor(found[len(found)/2].plant)
	for k := range w.points {
		w.probe(&w.points[k])
	}
	for i := range outputs {
		var sizes []float64
		for _, p := range w.points {
			if p.plant != nil && p.slow[i] != 0 {
				sizes = append(sizes, math.Abs(p.slow[i]))
			}
		}
		slices.Sort(sizes)
		w.typical = append(w.typical, entryOf(sizes, 3*len(sizes)/4))
	}
	most := mostPoints
	if states, _, _ := s.model.Dims(); states > large {
		most = mostOfLarge
	}
	w.refine(ctx, most/len(inputs))
	for _, p := range w.live() {
		p.linear.Rivals = list.Filter(p.linear.Rivals, func(rival *lti.Model) bool { return w.responds(rival, p) })
	}
	if w.live() == nil && len(inputs) == 1 {
		return nil, fmt.Errorf("%w from %s to %s", errNoEffect, words.Number(ends[0]), words.Number(ends[1]))
	}
	return w, ctx.Err()
}

func between(ends [2]float64, share float64) float64 { return ends[0]*(1-share) + ends[1]*share }

// along returns the level at a share of the way between the ends, by way of that at rest.
func (w *sweep) along(ends [2]float64, rest, share float64) float64 {
	rest = min(max(rest, ends[0]), ends[1])
	switch {
	case share < w.rest:
		return between([2]float64{ends[0], rest}, share/w.rest)
	case share > w.rest:
		return between([2]float64{rest, ends[1]}, (share-w.rest)/(1-w.rest))
	}
	return rest
}

// linearizedAt is Linearize, but lets a linear core drift.
func linearizedAt(model *lti.Model, inputs []float64) (*lti.Model, error) {
	if model.Nonlinear.Static() {
		return restingAt(model, inputs).Linearize(nil)
	}
	linear, err := model.Linearize(inputs)
	if err == nil && model.Dt == 0 {
		clearRounding(linear, model.Nonlinear.Equations.Sizes)
	}
	return linear, err
}

// restingAt returns a nonlinear model with other inputs for its operating point.
func restingAt(model *lti.Model, inputs []float64) *lti.Model {
	moved, nonlinear := *model, *model.Nonlinear
	moved.Nonlinear, nonlinear.RestInputs = &nonlinear, inputs
	return &moved
}

// linearized returns a point that is not probed yet. Its error is the reason why it has no model.
func (w *sweep) linearized(share float64) (p operatingPoint, err error) {
	inputs, outputs := w.channels()
	p.share = share
	model, at := w.model, w.model.RestInputs()
	at[inputs[w.input]] = w.along(w.ends, at[inputs[w.input]], share)
	if w.drift != nil {
		model = w.drift.to(w.along(w.drift.ends, w.drift.rest, share))
	}
	linear, err := linearizedAt(model, at)
	if err != nil {
		return p, err
	}
	for _, loaded := range w.loaded {
		at[inputs[w.input]] = loaded.level
		if tangent, err := model.Tangent(at); err == nil {
			linear.Rivals = append(linear.Rivals, &lti.Model{A: tangent.A, B: tangent.B, C: tangent.C, D: tangent.D, Dt: tangent.Dt, Delay: tangent.Delay})
		}
	}
	// A linear core has the same dynamics at any level.
	if beyond := model.Extrapolation(nil, dense.Wrap(1, len(linear.Y0), linear.Y0).Dense()); !model.Nonlinear.Static() && beyond != nil {
		return p, fault.Input("at every equilibrium in the range %s", beyond[0].Text)
	}
	plant, err := selected(linear, inputs, outputs)
	if err == nil {
		p.linear, p.plant = linear, plant
	}
	return p, err
}

// probesFor returns the frequencies of operatingPoint's slow and fast.
func probesFor(plant *lti.Model) []float64 {
	poles, _ := plant.Poles() // A failure here comes up again in the check.
	_, speeds := poleSpeeds(poles, plant.Dt)
	fast := min(1/(slices.Max(plant.Delay)*cmp.Or(plant.Dt, 1)), 0.5/plant.Dt)
	slowest := slices.Min(append(speeds, fast))
	if math.IsInf(slowest, 0) {
		slowest = 1
	}
	return []float64{1e-3 * slowest, min(10*slowest, fast)}
}

func (w *sweep) probe(p *operatingPoint) {
	if p.plant == nil {
		return
	}
	response, err := p.plant.FrequencyResponse(w.probes)
	poles, errPoles := p.plant.Poles()
	if cmp.Or(err, errPoles) != nil {
		p.linear, p.plant = nil, nil
		return
	}
	// Without the phase of the real poles, what is left is the sign of the numerator.
	turn := 0.0
	roots, _ := poleSpeeds(poles, p.plant.Dt)
	for _, root := range roots {
		if imag(root) == 0 {
			turn += math.Atan2(w.probes[0], -real(root))
		}
	}
	for i := range response[0].RawCMatrix().Rows {
		slow := response[0].At(i, w.input)
		p.slow = append(p.slow, math.Copysign(cmplx.Abs(slow), math.Cos(cmplx.Phase(slow)+turn)))
		p.fast = append(p.fast, cmplx.Abs(response[1].At(i, w.input)))
	}
}

// exceeds reports whether the input's gain to some output is above a share of the typical one.
func (w *sweep) exceeds(p operatingPoint, share float64) bool {
	for i, gain := range p.slow {
		if math.Abs(gain) > share*w.typical[i] {
			return true
		}
	}
	return false
}

// responds reports whether a rival has a gain to speak of at a point of the model.
func (w *sweep) responds(rival *lti.Model, p operatingPoint) bool {
	inputs, outputs := w.channels()
	plant, err := selected(rival, inputs, outputs)
	if err != nil {
		return true
	}
	other := operatingPoint{plant: plant}
	w.probe(&other)
	return w.exceeds(other, weakGain) || w.exceeds(other, flatGain) && other.slow[0]*p.slow[0] >= 0
}

// live returns the points at which the input moves an output, but for ripples: runs of one
// sign that take a single output next to nowhere, and at an end of the range are weak too.
func (w *sweep) live() (live []operatingPoint) {
	moving := list.Where(w.points, func(p operatingPoint) bool { return w.exceeds(p, flatGain) })
	travel := func(run []int) (sum float64) {
		for _, k := range run {
			width := w.points[min(k+1, len(w.points)-1)].share - w.points[max(k-1, 0)].share
			sum += width * min(math.Abs(w.points[k].slow[0]), w.typical[0])
		}
		return sum
	}
	for first, end := 0, 0; first < len(moving); first = end {
		for end < len(moving) && w.points[moving[end]].slow[0]*w.points[moving[first]].slow[0] >= 0 {
			end++
		}
		run := list.Pick(w.points, moving[first:end])
		atEnd := first == 0 || end == len(moving)
		strong := slices.ContainsFunc(run, func(p operatingPoint) bool { return w.exceeds(p, weakGain) })
		if len(w.typical) > 1 || atEnd && strong || travel(moving[first:end]) >= flatGain*travel(moving) {
			live = append(live, run...)
		}
	}
	return live
}

// refine halves the widest gap until all are small, or there are so many points.
func (w *sweep) refine(ctx context.Context, most int) {
	for len(w.points) > 1 && len(w.points) < most && ctx.Err() == nil {
		gaps, covered := make([]float64, len(w.points)-1), w.outputRanges(w.points)
		for k := range gaps {
			gaps[k] = w.gap(w.points[k], w.points[k+1], covered)
		}
		k := floats.MaxIdx(gaps)
		if !(gaps[k] > 1) {
			return
		}
		p, _ := w.linearized((w.points[k].share + w.points[k+1].share) / 2)
		w.probe(&p)
		w.points = slices.Insert(w.points, k+1, p)
	}
}

// gap is above 1 if two neighbours need a point between them: for a change of gain, for
// the distance between their outputs, or to find where the equilibria end.
func (w *sweep) gap(a, b operatingPoint, covered [][2]float64) (gap float64) {
	// A kink is not sought more closely than finestKink, nor a jump than finestJump.
	const ratio, widestStep, finestKink, finestJump = 1.25, 0.12, 1.0 / 150, 1e-4
	width := b.share - a.share
	switch {
	case a.plant == nil && b.plant == nil, width < finestJump:
		return 0
	case a.plant == nil || b.plant == nil:
		return width / (2 * finestKink)
	}
	for i, ends := range covered {
		within := func(p operatingPoint) float64 { return min(max(p.plant.Y0[i], ends[0]), ends[1]) }
		if ends[0] < ends[1] {
			gap = max(gap, math.Abs(within(a)-within(b))/(widestStep*(ends[1]-ends[0])))
		}
		if width > finestKink && (w.exceeds(a, flatGain) || w.exceeds(b, flatGain)) {
			// Any change past a few times the ratio counts alike, so that a kink does not take all points.
			change := max(math.Abs(math.Log(math.Abs(a.slow[i]/b.slow[i]))), math.Abs(math.Log(a.fast[i]/b.fast[i]))) / math.Log(ratio)
			if change > 1 {
				gap = max(gap, 1+min(change, 4)*width/widestStep)
			}
		}
	}
	return gap
}

// outputRanges returns the levels that the loop's outputs take at some points, as far as the log covered them.
func (w *sweep) outputRanges(points []operatingPoint) (ranges [][2]float64) {
	_, outputs := w.channels()
	for i, output := range outputs {
		ends := [2]float64{math.Inf(1), math.Inf(-1)}
		for _, p := range points {
			if p.plant != nil {
				ends = [2]float64{min(ends[0], p.plant.Y0[i]), max(ends[1], p.plant.Y0[i])}
			}
		}
		logged := entryOf(w.model.Nonlinear.OutputRange, output)
		common := [2]float64{max(ends[0], logged[0]), min(ends[1], logged[1])}
		if common[0] < common[1] {
			ends = common
		}
		ranges = append(ranges, ends)
	}
	return ranges
}

// nearestRest returns the index of the point that is nearest to the model's operating point.
func (w *sweep) nearestRest(points []operatingPoint) int {
	return floats.MinIdx(list.Map(points, func(p operatingPoint) float64 { return math.Abs(p.share - w.rest) }))
}

// placeOf describes the operating point of a plant.
func placeOf(plant *lti.Model) string {
	_, inputs, outputs := plant.Dims()
	names, place := slices.Concat(list.Named(plant.Inputs, "u", inputs), list.Named(plant.Outputs, "y", outputs)), ""
	for k, level := range slices.Concat(list.Padded(plant.U0, inputs), list.Padded(plant.Y0, outputs)) {
		place += fmt.Sprintf(", %s = %s", names[k], words.Rounded(level, 4))
	}
	return place[len(", "):]
}
