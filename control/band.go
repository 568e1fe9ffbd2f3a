package control

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

const (
	// mostUntestedGain is the most that a loop may have where nothing was measured. Whatever the
	// phase is there, the sensitivity then stays under 1.5, and the plant's gain may be twice the model's before it is dangerous.
	mostUntestedGain = 1.0 / 3
	// mostUntestedGainOfMass takes its place on a mechanical plant, which is likely to have a further mode there.
	mostUntestedGainOfMass = 1.0 / 15
	// aimedShare of either leaves a tuning room for what lies between the points of its grid.
	aimedShare = 0.96
	// wholeBand is the angle in a sample, in radians, from which a test counts as reaching half the sample rate.
	wholeBand = 0.6 * math.Pi
)

// testedTo returns the frequency past which a plant is a guess, or 0 if there is none.
func testedTo(plant *lti.Model) float64 {
	if plant.TestedTo*plant.Dt >= wholeBand {
		return 0
	}
	return plant.TestedTo
}

// allowedPastTest returns the most gain that a loop may have past the plant's test. A plant counts
// as mechanical if it rings, is unstable, or falls off as an inertia does over much of its band.
func allowedPastTest(plant *lti.Model) float64 {
	const farBelow = 30
	poles, _ := plant.Poles() // A loop cannot be checked without them either.
	roots, _ := poleSpeeds(poles, plant.Dt)
	_, _, outputs := plant.Dims()
	slow := func(root complex128) bool { return farBelow*cmplx.Abs(root) < plant.TestedTo }
	lively := func(root complex128) bool { return rings(root) || real(root) > 0 && !slow(root) }
	if slices.ContainsFunc(roots, lively) || list.Count(roots, slow) > outputs {
		return mostUntestedGainOfMass
	}
	return mostUntestedGain
}

// leaning is what a loop asks of the frequencies past its plant's test.
type leaning struct {
	// gain is the highest there, at any command while the other loops are closed.
	gain float64
	// needed is how far a test has to go for this loop, or 0 if it went far enough.
	needed float64
}

func leaningOf(plant *lti.Model, k law) (l leaning, err error) {
	// A test shows less than it excites, and the next model will differ from this one.
	const room, farthest, highestAngle = 2, 100, 0.8 * math.Pi
	tested := testedTo(plant)
	if tested == 0 {
		return l, nil
	}
	open := exactLoop(bareOf(plant), plant.Delay, k)
	poles, err := open.Poles()
	if err != nil {
		return l, err
	}
	roots, speeds := poleSpeeds(poles, plant.Dt)
	omega := gridFrequencies(tested, 10*slices.Max(append(speeds, tested)), pointsPerDecade, roots, plant.Dt)
	omega = list.Filter(omega, func(w float64) bool { return w >= tested })
	allowed := allowedPastTest(plant)
	responses, err := open.FrequencyResponse(omega)
	for t, response := range responses {
		difference := cmat.Of(response)
		difference.AddIdentity()
		sensitivity, _ := difference.Inverse()
		for j := range difference.Rows {
			gain := cmplx.Abs(1/sensitivity.At(j, j) - 1)
			if gain > allowed {
				l = leaning{max(l.gain, gain), min(room*omega[t], farthest*tested, highestAngle/plant.Dt)}
			}
		}
	}
	return l, err
}

// untestedDoubt doubts a loop that has gain where its model is a guess.
func untestedDoubt(plant *lti.Model, k law) (doubts sysidkit.Warnings, err error) {
	l, err := leaningOf(plant, k)
	if l.needed > 0 {
		doubts.Doubt("loop_untested", "the model's test shows the plant only up to %s, and past that the loop's gain reaches %.3g, where over %.2g is unsafe: "+
			"test up to %s and fit again, or use a slower loop", frequencyText(plant.TestedTo), l.gain, allowedPastTest(plant), frequencyText(l.needed))
	}
	return doubts, err
}

// tuneInBand tunes freely, and again within the band of the tests if that leans on more. Where the band
// allows no safe loop, as with an unstable pole near its end, the first stands, and the check of the loop doubts it.
func (d *pidDesign) tuneInBand(ctx context.Context, tune func(*pidDesign) error) error {
	within := *d
	within.banded, within.notes = true, slices.Clone(d.notes)
	if err := tune(d); err != nil {
		return err
	}
	plant, free, err := d.mostLeaning()
	if err != nil || free.needed == 0 {
		return err
	}
	if tune(&within) != nil || !within.safeInBand(ctx) {
		return ctx.Err()
	}
	*d = within
	// A search for speed takes all the gain that the limit leaves, where a real mode is often higher still.
	if d.Crossover > 0 && allowedPastTest(plant) == mostUntestedGainOfMass {
		d.notes.Doubt("loop_untested", "the model's test shows the plant only up to %s, which is too near this crossover to rule out a mode that would upset the loop: "+
			"test up to %s and fit again, or ask for a slower loop", frequencyText(plant.TestedTo), frequencyText(free.needed))
		return nil
	}
	d.notes.Add("band_limits", "the model's test shows the plant only up to %s, so the loop was slowed until it has little gain past that. "+
		"A very sharp mode there could still upset it: for a faster or a surer loop, test up to %s and fit again", frequencyText(plant.TestedTo), frequencyText(free.needed))
	return nil
}

// mostLeaning returns the plant whose test would have to go furthest.
func (d *pidDesign) mostLeaning() (worst *lti.Model, most leaning, err error) {
	for _, plant := range d.plants {
		l, err := leaningOf(plant, d.law())
		if err != nil {
			return nil, l, err
		}
		if l.needed > most.needed {
			worst, most = plant, l
		}
	}
	return worst, most, nil
}

// safeInBand reports whether the loops keep within the band, and are not fragile for it.
func (d *pidDesign) safeInBand(ctx context.Context) bool {
	for _, plant := range d.plants {
		loop, err := newFeedbackLoop(plant, d.law())
		if err != nil {
			return false
		}
		if loop.states() > maxLoopStates {
			continue
		}
		r, err := loop.robustness(ctx, false)
		if err != nil || r.Sensitivity > max(dangerousSensitivity, d.Sensitivity) {
			return false
		}
	}
	_, l, err := d.mostLeaning()
	return err == nil && l.needed == 0
}
