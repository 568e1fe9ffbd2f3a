package excite

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/fault"
)

// The search for a low crest factor ends after this many rounds, or sooner on
// long signals, once it has evaluated this many sines.
const clippingRounds, clippingWork = 200, 2e8

// multisine generates sums of sines of equal amplitude, spread logarithmically
// over the band. Each completes whole cycles in a period and belongs to one
// input, so over a period the inputs are uncorrelated at every lag.
func multisine(ctx context.Context, opts Options, s *Signal) error {
	switch {
	case opts.Tones < 1 || opts.Tones > maxTones:
		return fault.Option("the number of tones must be from 1 to %d, not %d", maxTones, opts.Tones)
	case opts.Periods < 1 || opts.Samples%opts.Periods != 0:
		return fault.Option("%d samples do not divide into %d periods", opts.Samples, opts.Periods)
	}
	s.Period = opts.Samples / opts.Periods
	seconds := float64(s.Period) * opts.Dt
	first := max(1, int(math.Ceil(opts.From*seconds-1e-9)))
	last := min((s.Period-1)/2, int(opts.To*seconds+1e-9))
	if last-first+1 < opts.Inputs {
		return fault.Option("a period of %g s has %d frequencies in the band for %d input(s): widen the band or ask for more samples",
			seconds, max(0, last-first+1), opts.Inputs)
	}
	harmonics := logSpaced(first, last, min(last-first+1, opts.Tones*opts.Inputs))
	s.From, s.To = float64(first)/seconds, float64(harmonics[len(harmonics)-1])/seconds

	random := rand.New(rand.NewPCG(opts.Seed, 0))
	rounds := int(min(clippingRounds, clippingWork/float64(s.Period)/float64(len(harmonics))))
	for j := range opts.Inputs {
		var tones []tone
		for i := j; i < len(harmonics); i += opts.Inputs {
			tones = append(tones, tone{
				turn:   cmplx.Rect(1, 2*math.Pi*float64(harmonics[i])/float64(s.Period)),
				phasor: cmplx.Rect(1, 2*math.Pi*random.Float64()),
			})
		}
		wave, err := flattest(ctx, tones, s.Period, rounds)
		if err != nil {
			return err
		}
		for t := range opts.Samples {
			s.U.Set(t, j, wave[t%s.Period])
		}
	}
	return nil
}

// logSpaced returns count distinct whole numbers from first to last, as near to
// a geometric series as being distinct allows.
func logSpaced(first, last, count int) []int {
	numbers := []int{first}
	for left := count - 1; left > 0; left-- {
		previous := float64(numbers[len(numbers)-1])
		next := math.Round(previous * math.Pow(float64(last)/previous, 1/float64(left)))
		numbers = append(numbers, min(int(max(next, previous+1)), last-left+1))
	}
	return numbers
}

// tone is the sine Re(phasor · turnᵗ).
type tone struct{ turn, phasor complex128 }

// flattest returns a sum of the tones with a peak of 1 and as much power as it
// finds: each round clips the peaks and takes over the phases of what is left.
func flattest(ctx context.Context, tones []tone, period, rounds int) ([]float64, error) {
	wave, best := make([]float64, period), make([]float64, period)
	lowestPeak := math.Inf(1)
	for round := 0; ; round++ {
		clear(wave)
		for _, tone := range tones {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			z := tone.phasor
			for t := range wave {
				wave[t] += real(z)
				z *= tone.turn
			}
		}
		peak := floats.Norm(wave, math.Inf(1))
		if peak < lowestPeak {
			lowestPeak = peak
			floats.ScaleTo(best, 1/peak, wave)
		}
		if round == rounds {
			return best, nil
		}
		// Taking the excess off several times over moves the phases far enough to matter.
		for t, v := range wave {
			wave[t] -= 4 * (v - min(max(v, -0.75*peak), 0.75*peak))
		}
		for i, tone := range tones {
			var sum complex128
			z := complex(1, 0)
			for _, v := range wave {
				sum += complex(v*real(z), -v*imag(z))
				z *= tone.turn
			}
			tones[i].phasor = cmplx.Rect(1, cmplx.Phase(sum))
		}
	}
}
