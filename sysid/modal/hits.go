package modal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// stretch is the samples from first up to end of an experiment.
type stretch struct{ experiment, first, end int }

func (r stretch) length() int { return r.end - r.first }

const (
	// mostLags is the memory of the predictor that finds the hits: twenty modes.
	mostLags = 40
	// A hit is a prediction error of so many standard deviations, and so many times any just before it.
	hitSigmas, hitJump = 7, 4
	// The most stretches that are fitted.
	mostDecays, mostDriven = 24, 8
)

// predictionErrors says how badly the samples of an experiment follow from their
// neighbours, which a free response does exactly and a hit does not.
type predictionErrors struct {
	lags int
	// forward and backward are the errors of prediction from the past and from the
	// future, in standard deviations, for the output on which they are largest.
	forward, backward []float64
	// noise is the standard deviation of each output's errors.
	noise []float64
}

// newPredictionErrors takes the outputs with their gaps filled, and as they were logged.
func newPredictionErrors(y, logged dense.Mat) predictionErrors {
	s := predictionErrors{lags: max(min(mostLags, y.Rows/12), 1)}
	// The hits spoil the first predictor, so the second is fitted between them.
	pieces := [][2]int{{0, y.Rows}}
	columns := y.Transposed()
	for range 2 {
		s.forward, s.backward, s.noise = make([]float64, y.Rows), make([]float64, y.Rows), nil
		for j := range y.Cols {
			s.add(columns.Row(j), logged.Col(j), pieces)
		}
		pieces = nil
		for _, piece := range s.between() {
			pieces = append(pieces, [2]int{min(piece[0]+s.lags, piece[1]), piece[1]})
		}
		pieces[0][0] = 0
	}
	return s
}

// add predicts one output's steps, which have no level. Predictions replace its missing samples.
func (s *predictionErrors) add(y, logged []float64, pieces [][2]int) {
	n, lags := len(y), s.lags
	steps := make([]float64, n)
	floats.SubTo(steps[1:], y[1:], y[:n-1])
	var trajectories []mat.Matrix
	for _, piece := range pieces {
		if length := piece[1] - piece[0]; length > 0 {
			trajectories = append(trajectories, mat.NewDense(length, 1, steps[piece[0]:piece[1]]))
		}
	}
	ahead, behind := make([]float64, lags), make([]float64, lags)
	if h, err := hankel.New(lags+1, trajectories...); err == nil {
		gram := dense.From(h.Gram())
		solve := func(given, wanted int) []float64 {
			gains, _ := dense.LeastSquares(gram.View(given, given, lags, lags), gram.View(given, wanted, lags, 1))
			return gains.Col(0)
		}
		ahead, behind = solve(0, lags), solve(1, 0)
	}
	forward, backward := make([]float64, n), make([]float64, n)
	for t := range n {
		known := min(t, lags)
		predicted := dense.Dot(ahead[lags-known:], steps[t-known:t])
		if t >= lags && t+1 < n && math.IsNaN(logged[t]) {
			y[t], steps[t], steps[t+1] = y[t-1]+predicted, predicted, y[t+1]-y[t-1]-predicted
		}
		forward[t] = math.Abs(steps[t] - predicted)
	}
	for t := 1; t+lags < n; t++ {
		backward[t] = math.Abs(steps[t] - dense.Dot(behind, steps[t+1:t+1+lags]))
	}
	// The upper quartile of |e| is 1.15 σ. The floor serves data without noise, and coarse quantisation.
	sigma := max(slices.Sorted(slices.Values(forward))[n*3/4]/1.15, 1e-4*slices.Max(forward), leastStep(steps)/3)
	s.noise = append(s.noise, sigma)
	for t := range n {
		s.forward[t], s.backward[t] = max(s.forward[t], forward[t]/sigma), max(s.backward[t], backward[t]/sigma)
	}
}

// leastStep returns the size of the smallest step that is not zero.
func leastStep(steps []float64) float64 {
	least := math.Inf(1)
	for _, step := range steps {
		if step != 0 {
			least = min(least, math.Abs(step))
		}
	}
	return least
}

// between cuts the experiment at the start of each hit.
func (s predictionErrors) between() (pieces [][2]int) {
	const rise = 6 // A soft hit takes a few samples to stand out.
	first := 0
	for t := 2*s.lags + rise; t < len(s.forward); t++ {
		if s.forward[t] > hitSigmas && t > first+2*s.lags && s.forward[t] > hitJump/2*slices.Max(s.forward[t-s.lags-rise:t-rise]) &&
			s.forward[t] > hitJump*stat.Mean(s.forward[t-2*s.lags-rise:t-rise], nil) {
			cut := t
			for cut > t-rise && s.forward[cut-1] > 3 {
				cut--
			}
			pieces, first = append(pieces, [2]int{first, cut}), cut
		}
	}
	return append(pieces, [2]int{first, len(s.forward)})
}

// decay is the clearest output of a stretch, less the level at which it ends, in units of its noise.
type decay []float64

func (s predictionErrors) decay(y dense.Mat, r stretch) (clearest decay) {
	for j := range y.Cols {
		d := y.View(r.first, j, r.length(), 1).Col(0)
		floats.AddConst(-stat.Mean(d[len(d)-len(d)/10-1:], nil), d)
		if dense.Scal(1/s.noise[j], d); clearest == nil || dense.Dot(d, d) > dense.Dot(clearest, clearest) {
			clearest = d
		}
	}
	return clearest
}

func meanSquare(x []float64) float64 { return dense.Dot(x, x) / float64(max(len(x), 1)) }

// diesAway reports whether the start stands far above the end, which random vibration seldom does.
func (d decay) diesAway() bool {
	n := len(d)
	end := meanSquare(d[n-n/4:])
	if meanSquare(d[:n/4]) > max(6*end-5*min(end, 1), 1.5*end) || meanSquare(d[:max(n/64, 4)]) > 20*end {
		return true
	}
	// A decay may be a tiny part of the log. An end that is only noise needs less of a margin than vibration.
	for first := n / 64; first >= 32; first /= 2 {
		if meanSquare(d[:first]) > max(20*end-17*min(end, 1), 3*end) {
			return true
		}
	}
	return false
}

// start returns the first sample of a stretch at which nothing drives the plant any more.
func (s predictionErrors) start(d decay, r stretch) int {
	const sigmas = 6
	peak := floats.MaxIdx(list.Map(d, math.Abs))
	height, side := math.Abs(d[peak]), math.Copysign(1, d[peak])
	if !slices.ContainsFunc(d[peak:], func(v float64) bool { return -side*v > max(0.2*height, sigmas) }) {
		// A curve that does not oscillate decays from the end of its highest plateau.
		last := peak
		for t := peak; t < len(d) && side*d[t] > height-2*sigmas; t++ {
			if side*d[t] > height-sigmas/2 {
				last = t
			}
		}
		return r.first + last
	}
	quiet, sum := 1, d[0]
	for ; quiet < peak && math.Abs(d[quiet]-sum/float64(quiet)) < sigmas; quiet++ {
		sum += d[quiet]
	}
	forward := s.forward[r.first:r.end]
	if r.first == 0 && quiet < 3 && floats.MaxIdx(forward) < 3 {
		return 0 // The log begins after the hit.
	}
	// The force has ended where the samples begin to follow from those after them.
	backward := s.backward[r.first:max(r.end-s.lags-1, r.first+1)]
	backward = backward[:min(len(backward), max(quiet, floats.MaxIdx(forward))+2*s.lags)]
	limit, start := max(sigmas, 0.2*slices.Max(backward)), quiet
	for t, v := range backward {
		if v > limit {
			start = max(start, t)
		}
	}
	return r.first + start
}
