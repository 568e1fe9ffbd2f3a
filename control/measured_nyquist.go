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
	const mostStep, highestGain = 0.6 * math.Pi, 0.7
	hertz := func(omega float64) string { return words.Rounded(omega/(2*math.Pi), 3) }
	start, own, err := phaseBelow(plant, k, differences[0])
	if err != nil {
		return err
	}
	phase, gap := start.end, 0
	for at := 1; at < len(differences); at++ {
		step := cmplx.Phase(differences[at] / differences[at-1])
		if math.Abs(step) > mostStep && gap == 0 {
			gap = at
		}
		phase += step
	}
	last := len(differences) - 1
	turns := int(math.Round((phase - cmplx.Phase(differences[last]) - start.first) / math.Pi))
	unstable := plant.UnstablePoles + own - turns
	l.Stable = unstable == 0
	for j := range l.Channels {
		l.Channels[j].Stable = l.Stable
	}
	if gain := slices.Max(list.Map(l.Open, func(open []complex128) float64 { return cmplx.Abs(open[last]) })); gain > highestGain {
		l.Warnings.Doubt("response_too_narrow", "the loop's gain is still %.2g at %s Hz, where the response ends, so its stability is not known: "+
			"measure up to higher frequencies", gain, hertz(l.Omega[last]))
	}
	if start.crosses {
		l.Warnings.Doubt("response_too_narrow", "the loop crosses over below %s Hz, where the response begins, so its margins are not known: "+
			"measure down to lower frequencies", hertz(l.Omega[0]))
	}
	if gap > 0 {
		l.Warnings.Doubt("response_too_coarse", "the loop leaps round −1 between %s and %s Hz, so its stability is not known: "+
			"measure more finely there, or check it on a model of the response", hertz(l.Omega[gap-1]), hertz(l.Omega[gap]))
	}
	switch {
	case unstable < 0:
		l.Warnings.Doubt("unstable_poles_unknown", "the loop is stable only if the plant has %s, as a levitated or balanced one has",
			table.Count(plant.UnstablePoles-unstable, "unstable pole"))
	case unstable > 0:
		l.Warnings.Doubt("loop_unstable", "the closed loop is unstable: by Nyquist's criterion it has %s", table.Count(unstable, "growing mode"))
	case l.Sensitivity > dangerousSensitivity:
		l.Warnings.Doubt("loop_fragile", "the sensitivity peaks at %.1f near %s Hz, so a small change in the plant can make the loop unstable",
			l.Sensitivity, hertz(l.PeakFrequency))
	case l.SensitivityBound > dangerousSensitivity:
		l.Warnings.Doubt("loop_uncertain", "within the response's errors the sensitivity may peak above %d: measure for longer or with a larger signal, "+
			"or check the loop on a model of the response", dangerousSensitivity)
	}
	return nil
}

// approach is the way of det(I + K G) from just right of s = 0 up to the first frequency.
type approach struct {
	// first and end are its phases there.
	first, end float64
	// crosses is set if the loop's gain falls below 1 on the way.
	crosses bool
}

// phaseBelow continues the plant below its first frequency at its slope there, with the phase that such a
// slope has. It also counts the controller's unstable poles.
func phaseBelow(plant MeasuredPlant, k *lti.Model, first complex128) (a approach, unstable int, err error) {
	const points, decades, fewest = 240, 8, 6
	low := max(list.Count(plant.Omega, func(omega float64) bool { return omega < 2*plant.Omega[0] }), fewest)
	sizes := list.Map(plant.Response[:low], func(g *mat.CDense) float64 { return math.Log(cmplxs.Norm(cmat.Of(g).Data, 2)) })
	_, slope := stat.LinearRegression(list.Map(plant.Omega[:low], math.Log), sizes, nil, false)
	slope = min(slope, 0)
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
	a.first = math.Pi * math.Round((phase+order*math.Pi/2)/math.Pi)
	a.crosses = cmplx.Abs(first-1) < 1 && cmplx.Abs(last-1) > 1
	return a, unstable, nil
}
