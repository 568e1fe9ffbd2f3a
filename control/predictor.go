package control

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// predictingGain turns the gain for a plant without its shared dead time into
// that for the full plant. The shorter plant's state is the full one's as it
// will be when that time has passed, less the newest inputs, which alone depend
// on commands still to come.
func predictingGain(short dense.Mat, full plant, modelStates int, delays []float64) dense.Mat {
	shared := int(slices.Min(delays))
	gain := dense.New(short.Rows, full.Order())
	from, to := 0, 0
	keep := func(count int) {
		gain.View(0, to, gain.Rows, count).CopyFrom(short.View(0, from, gain.Rows, count))
		from, to = from+count, to+count
	}
	keep(modelStates)
	for _, delay := range delays {
		to += shared
		keep(int(delay) - shared)
	}
	keep(short.Cols - from)
	for range shared {
		gain = dense.Mul(gain, full.A)
	}
	return gain
}

// verifyDecay proves a discrete loop stable by finding a power of a with a norm
// below 1. Rounding scatters the eigenvalues of a long delay line, but not its powers.
func verifyDecay(ctx context.Context, a dense.Mat) error {
	for range 60 {
		if err := ctx.Err(); err != nil {
			return err
		}
		if a = dense.Mul(a, a); a.Norm() < 0.5 {
			return nil
		}
		if !a.Finite() {
			break
		}
	}
	return fault.Of(ErrNotStabilized, "the closed loop is not stable: the plant diverges too far during its dead time to be predicted")
}

// sampledForDelay samples a continuous model fast enough for poles of the given
// speed, and if possible so that every dead time is a whole number of samples.
func sampledForDelay(model *lti.Model, speed float64) (*lti.Model, error) {
	const samplesPerRadian, fewest, most = 5, 4, 50
	longest := slices.Max(model.Delay)
	first := min(max(math.Ceil(samplesPerRadian*speed*longest), fewest), most)
	for count := first; count <= 2*most; count++ {
		fractional := func(delay float64) bool { return math.Abs(math.Remainder(delay/longest*count, 1)) > 1e-9 }
		if !slices.ContainsFunc(model.Delay, fractional) {
			return model.Convert(longest/count, lti.ConvertOptions{})
		}
	}
	return model.Convert(longest/first, lti.ConvertOptions{})
}
