package excite

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"

	"example.com/sysidkit/internal/fault"
)

// The power of a held random bit falls by half at this share of the bit rate.
const halfPower = 0.443

// feedback holds, for each register length, the taps of a primitive polynomial.
var feedback = [...]uint32{
	2: 0x3, 0x6, 0xC, 0x14, 0x30, 0x60, 0xB8, 0x110, 0x240, 0x500, 0xE08, 0x1C80, 0x3802, 0x6000, 0xD008,
	0x12000, 0x20400, 0x72000, 0x90000, 0x140000, 0x300000, 0x420000,
}

// prbs generates a maximum-length binary sequence, each bit held long enough to
// put its power in the band. The inputs run it evenly staggered, which leaves
// them uncorrelated at all lags shorter than the stagger.
func prbs(_ context.Context, opts Options, s *Signal) error {
	hold := int(max(1, min(math.Floor(halfPower/(opts.To*opts.Dt)), maxSamples)))
	// The longest register whose period fits, unless a shorter one reaches the band.
	length := bits.Len(uint(opts.Samples/hold+1)) - 1
	shortest := bits.Len(uint(7 * opts.Inputs))
	if length < shortest {
		return fault.Option("a PRBS up to %g Hz on %d input(s) needs at least %d samples, not %d",
			opts.To, opts.Inputs, int64(1<<shortest-1)*int64(hold), opts.Samples)
	}
	lowest := func(length int) float64 { return 1 / (float64((1<<length-1)/opts.Inputs*hold) * opts.Dt) }
	for length > shortest && lowest(length-1) <= opts.From {
		length--
	}
	sequence := maximumLength(length)
	start := rand.New(rand.NewPCG(opts.Seed, 0)).IntN(len(sequence))
	stagger := len(sequence) / opts.Inputs
	for t := range opts.Samples {
		for j := range opts.Inputs {
			s.U.Set(t, j, float64(sequence[(start+t/hold+j*stagger)%len(sequence)]))
		}
	}
	s.Period = len(sequence) * hold
	s.From, s.To = lowest(length), halfPower/(float64(hold)*opts.Dt)
	if opts.From > 0 && s.From > opts.From && opts.From*opts.duration() >= 1 {
		s.Warnings.Add("signal_too_short", "the sequence reaches down to %.3g Hz only: ask for more samples", s.From)
	}
	return nil
}

// maximumLength returns one period, as ±1, of the shift register of that length.
func maximumLength(length int) []int8 {
	sequence := make([]int8, 1<<length-1)
	register := uint32(1)
	for i := range sequence {
		bit := register & 1
		register = register>>1 ^ bit*feedback[length]
		sequence[i] = 2*int8(bit) - 1
	}
	return sequence
}
