package control

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// judge counts the closed loop's unstable poles, and says where the frequencies do not suffice for that.
func (l *MeasuredLoop) judge(plant MeasuredPlant, k *lti.Model, differences []complex128) error {
	first := firstClear(plant, len(differences))
	start, own, err := phaseBelow(plant, first, k, differences[first])
	if err != nil {
		return err
	}
	phase, last := start.end, len(differences)-1
	for at := first + 1; at <= last; at++ {
		phase += cmplx.Phase(differences[at] / differences[at-1])
	}
	turns := int(math.Round((phase - cmplx.Phase(differences[last]) - start.first) / math.Pi))
	unstable := plant.UnstablePoles + own - turns
	l.Stable = unstable == 0
	for j := range l.Channels {
		l.Channels[j].Stable = l.Stable
	}
	l.judgeEnd(k.Dt)
	l.judgeStart(start, l.Omega[first], unstable, plant.UnstablePoles)
	if gap := l.firstLeap(curve{l.Omega, differences}, first); gap > 0 {
		l.Warnings.Doubt("response_too_coarse", "the loop leaps between %s and %s Hz, where it may pass on either side of −1, so its stability is not known: "+
			"measure more finely there, or check it on a model of the response", words.Hertz(l.Omega[gap-1]), words.Hertz(l.Omega[gap]))
	}
	switch counted := l.Warnings.Trusted(); {
	case unstable != 0 && !counted:
	case unstable < 0:
		l.Warnings.Doubt("unstable_poles_unknown", "the loop is stable only if the plant has %s, as a levitated or balanced one has",
			table.Count(plant.UnstablePoles-unstable, "unstable pole"))
	case unstable > 0:
		l.Warnings.Doubt("loop_unstable", "the closed loop is unstable: by Nyquist's criterion it has %s", table.Count(unstable, "growing mode"))
	case l.Sensitivity > dangerousSensitivity:
		l.Warnings.Doubt("loop_fragile", "the sensitivity peaks at %.1f near %s Hz, so a small change in the plant can make the loop unstable",
			l.Sensitivity, words.Hertz(l.PeakFrequency))
	case l.SensitivityBound > dangerousSensitivity && counted:
		l.Warnings.Doubt("loop_uncertain", "within the response's errors the sensitivity may peak above %d: measure for longer or with a larger signal, "+
			"or check the loop on a model of the response", dangerousSensitivity)
	}
	return nil
}

// judgeStart doubts a count of unstable modes that depends on what the plant does below the first frequency.
func (l *MeasuredLoop) judgeStart(start approach, omega float64, unstable, plantPoles int) {
	// Rounded the other way, the start would give the other count. It takes less to withhold a verdict of unstable than one of stable.
	other := unstable + int(math.Copysign(1, start.misfit))
	ambiguous := unstable == 0 && start.misfit > 0.35 || other == 0 && math.Abs(start.misfit) > 0.2
	var trouble string
	switch {
	case start.crosses:
		trouble = "the loop crosses over below that, so its margins are not known"
	case ambiguous:
		trouble = "its phase there does not go with its slope, so the loop's stability is not known"
	case unstable > 0 && unstable <= min(plantPoles, start.poles):
		// From above, an unstable pole looks like an integrator.
		trouble = "the loop is stable only if what looks like an integrator there is an unstable pole of the plant, which is not known"
	default:
		return
	}
	l.Warnings.Doubt("response_too_narrow", "the response begins at %s Hz, and %s: measure down to lower frequencies, "+
		"or check the loop on a model of the response", words.Hertz(omega), trouble)
}

// judgeEnd doubts a loop whose gain is not small at the last frequency, or rises so that it would not be an octave on.
func (l *MeasuredLoop) judgeEnd(dt float64) {
	const span, fewest, standardErrors, mostAtHalfRate = 1.2, 6, 3, 0.7
	last := len(l.Omega) - 1
	from := len(l.Omega) - max(list.Count(l.Omega, func(omega float64) bool { return span*omega > l.Omega[last] }), fewest)
	whole := l.Omega[last]*dt >= wholeBand
	var gain, ahead float64
	for _, open := range l.Open {
		end := trendOf(l.Omega[from:], list.Map(open[from:], cmplx.Abs))
		own := end.at(l.Omega[last])
		gain, ahead = max(gain, own), max(ahead, own*math.Exp2(end.slope-standardErrors*end.deviation))
	}
	const wayOn = ", so its margins are not known: measure up to higher frequencies, or use a slower loop"
	switch {
	case gain > mostAtHalfRate, gain > mostUntestedGain && !whole:
		l.Warnings.Doubt("response_too_narrow", "the loop's gain is still %.2g at %s Hz, where the response ends"+wayOn, gain, words.Hertz(l.Omega[last]))
	case ahead > mostUntestedGain && !whole:
		l.Warnings.Doubt("response_too_narrow", "the loop's gain is %.2g and rising at %s Hz, where the response ends"+wayOn, gain, words.Hertz(l.Omega[last]))
	}
	if !whole {
		// Past the end the phase may be any.
		l.SensitivityBound = max(l.SensitivityBound, 1/max(1-gain, 0))
	}
}

// trend is a straight line through the logarithms of gains and frequencies, with the standard error of its slope.
type trend struct{ offset, slope, deviation float64 }

func trendOf(omega, gains []float64) (t trend) {
	x := list.Map(omega, math.Log)
	y := list.Map(gains, func(gain float64) float64 { return math.Log(max(gain, math.SmallestNonzeroFloat64)) })
	t.offset, t.slope = stat.LinearRegression(x, y, nil, false)
	for k := range y {
		y[k] -= t.offset + t.slope*x[k]
	}
	t.deviation = stat.StdDev(y, nil) / stat.StdDev(x, nil) / math.Sqrt(float64(len(x)-2))
	return t
}

func (t trend) at(omega float64) float64 { return math.Exp(t.offset + t.slope*math.Log(omega)) }

// curve is det(I + K G) at the frequencies of a loop.
type curve struct {
	omega  []float64
	values []complex128
}

// bend returns the second divided difference of three points, and the share of its size by which the middle one lies off the line through the others.
func (c curve) bend(i, j, k int) (difference complex128, share float64) {
	before, after := c.omega[j]-c.omega[i], c.omega[k]-c.omega[j]
	turn := cmat.Scaled(1/after, c.values[k]-c.values[j]) - cmat.Scaled(1/before, c.values[j]-c.values[i])
	difference = cmat.Scaled(1/(before+after), turn)
	return difference, cmplx.Abs(difference/c.values[j]) * before * after
}

// firstLeap returns the point, past a first, before which the curve cannot be followed, or 0. It either
// turns too far round the origin there, or has a resonance whose peak the points miss.
func (l *MeasuredLoop) firstLeap(c curve, first int) int {
	const mostStep, around = 0.6 * math.Pi, 10
	bends := list.Map(list.Span(1, len(c.omega)-1), func(at int) float64 {
		_, share := c.bend(at-1, at, at+1)
		return share
	})
	for at := first + 1; at < len(c.omega); at++ {
		// A pole's bend fades with the cube of the distance, so what is usual nearby is noise.
		nearby := slices.Sorted(slices.Values(bends[max(at-1-around, 0):min(at-1+around, len(bends))]))
		noise := nearby[len(nearby)/2]
		for j, errors := range l.OpenErrors {
			noise = max(noise, min(errors[at-1]/cmplx.Abs(1+l.Open[j][at-1]), errors[at]/cmplx.Abs(1+l.Open[j][at])))
		}
		if math.Abs(cmplx.Phase(c.values[at]/c.values[at-1])) > mostStep || c.hidesPeak(at, noise) {
			return at
		}
	}
	return 0
}

// hidesPeak fits a + b ω + r/(ω − p) to four points around the gap before a point, if they bend by more than a relative noise.
// A pole p in the gap, and narrower than that, draws a circle of diameter |r/Im p| which the points do not show.
func (c curve) hidesPeak(at int, noise float64) bool {
	const standsOut, leastDamping, overlap = 4, 5e-4, 0.1
	low, high := c.omega[at-1], c.omega[at]
	gap := high - low
	// A point that nearly repeats its neighbour adds only noise.
	below, _ := slices.BinarySearch(c.omega, low-gap/4)
	above, _ := slices.BinarySearch(c.omega, high+gap/4)
	if below == 0 || above == len(c.omega) {
		return false
	}
	left, leftShare := c.bend(below-1, at-1, at)
	right, rightShare := c.bend(at-1, at, above)
	blur := noise / min(leftShare, rightShare)
	w := list.Map([]int{below - 1, at - 1, at, above}, func(k int) complex128 { return complex(c.omega[k], 0) })
	pole := (left*w[0] - right*w[3]) / (left - right)
	inGap := real(pole) > low-overlap*gap && real(pole) < high+overlap*gap && math.Abs(imag(pole)) < gap/2
	if !inGap || !(blur*standsOut < 1) {
		return false
	}
	residue := right * (w[1] - pole) * (w[2] - pole) * (w[3] - pole)
	width := max(math.Abs(imag(pole))-blur*gap, leastDamping*high)
	rest := c.values[at] - residue/(w[2]-pole)
	return cmplx.Abs(residue)/width > (1-mostUntestedGain)*cmplx.Abs(rest)
}

// firstClear returns the first of some points from which a few in a row are more than noise, if that is in their lower half.
func firstClear(plant MeasuredPlant, count int) int {
	const mostError, inRow = 0.25, 3
	run := 0
	for at := 0; at < count/2 && plant.Errors != nil; at++ {
		run++
		if mat.Norm(plant.Errors[at], 2) > mostError*responseSize(plant.Response[at]) {
			run = 0
		}
		if run == inRow {
			return at + 1 - inRow
		}
	}
	return 0
}

func responseSize(g *mat.CDense) float64 { return cmplxs.Norm(cmat.Of(g).Data, 2) }

// approach is the way of det(I + K G) from just right of s = 0 up to the first frequency.
type approach struct {
	// first and end are its phases there. first is a whole number of half turns, and misfit the share of one that was rounded off.
	first, end, misfit float64
	// poles is the most that the plant's slope leaves room for on the way.
	poles int
	// crosses is set if the loop's gain falls below 1 on the way.
	crosses bool
}

// phaseBelow continues the plant below a point at its slope there, with the phase that such a
// slope has. first is the determinant at that point. It also counts the controller's unstable poles.
func phaseBelow(plant MeasuredPlant, from int, k *lti.Model, first complex128) (a approach, unstable int, err error) {
	const points, decades, fewest, sureSlope, faintSlope = 240, 8, 4, 0.1, 0.25
	plant.Omega, plant.Response = plant.Omega[from:], plant.Response[from:]
	sizes := list.Map(plant.Response, responseSize)
	low := max(list.Count(plant.Omega, func(omega float64) bool { return omega < 2*plant.Omega[0] }), fewest)
	line := trendOf(plant.Omega[:low], sizes[:low])
	// More points settle a slope that is noisy, but not one that bends.
	for ; line.deviation > sureSlope && low < len(sizes) && plant.Omega[low] < 5*plant.Omega[0]; low++ {
		longer := trendOf(plant.Omega[:low+1], sizes[:low+1])
		if longer.deviation <= sureSlope {
			line = longer
		}
	}
	slope := min(line.slope, 0)
	_, inputs := plant.Response[0].Dims()
	a.poles = inputs * int(math.Ceil(-slope-faintSlope))
	omega := floats.LogSpan(make([]float64, points), plant.Omega[0], plant.Omega[0]/math.Pow10(decades))
	gains, errGains := k.FrequencyResponse(omega)
	poles, errPoles := k.Poles()
	if err := cmp.Or(errGains, errPoles); err != nil {
		return a, 0, err
	}
	for _, pole := range poles {
		if real(ss.Root(pole, k.Dt)) > omega[points-1]*100 {
			unstable++
		}
	}
	a.end = cmplx.Phase(first)
	_, _, commands := k.Dims()
	phase, last, before, inverse := a.end, first, first, cmat.New(commands, commands)
	for at, gain := range gains[1:] {
		difference := cmat.Of(gain).Times(cmat.Of(plant.Response[0]))
		for entry, value := range difference.Data {
			difference.Data[entry] = cmat.Scaled(math.Pow(omega[at+1]/omega[0], slope), value)
		}
		difference.AddIdentity()
		before, last = last, inverse.SetInverse(difference)
		phase += cmplx.Phase(last / before)
	}
	// Round s = 0 to the real axis, where the determinant is real.
	order := math.Log(cmplx.Abs(last/before)) / math.Log(omega[points-2]/omega[points-1])
	halfTurns := phase/math.Pi + order/2
	a.first, a.misfit = math.Pi*math.Round(halfTurns), halfTurns-math.Round(halfTurns)
	a.crosses = cmplx.Abs(first-1) < 1 && cmplx.Abs(last-1) > 1
	return a, unstable, nil
}
