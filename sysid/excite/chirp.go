package excite

import (
	"context"
	"math"

	"example.com/sysidkit/internal/fault"
)

// chirp generates a sine whose frequency sweeps the band once. Each input starts
// further along the sweep and wraps round, so no two are at one frequency together.
func chirp(ctx context.Context, opts Options, s *Signal) error {
	s.From, s.To = opts.From, opts.To
	if s.From == 0 {
		// A slower start would be swept past before it had made half a cycle.
		s.From = 4 / opts.duration()
		if s.From >= s.To {
			return fault.Option("%d samples are too few for a sweep up to %g Hz", opts.Samples, opts.To)
		}
	}
	for j := range opts.Inputs {
		if err := ctx.Err(); err != nil {
			return err
		}
		cycles := 0.0
		for t := range opts.Samples {
			s.U.Set(t, j, math.Sin(2*math.Pi*cycles))
			along := (float64((t+j*opts.Samples/opts.Inputs)%opts.Samples) + 0.5) / float64(opts.Samples)
			frequency := s.From + (s.To-s.From)*along
			if !opts.Linear {
				frequency = s.From * math.Pow(s.To/s.From, along)
			}
			_, cycles = math.Modf(cycles + frequency*opts.Dt)
		}
	}
	return nil
}
