package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
)

// lagMoments answers which lags of which channels help to predict others. One
// Cholesky factorisation gives the whole sequence of nested regressions.
type lagMoments struct {
	gram            dense.Mat
	depth, channels int
	windows         float64
}

func newLagMoments(r dataset.Record, lags int) lagMoments {
	return lagMoments{momentMatrix(r, lags+1), lags + 1, r.Channels(), float64(r.Windows(lags + 1))}
}

// rows lists count channels from first on, from oldest samples ago to newest.
func (m lagMoments) rows(first, count, oldest, newest int) []int {
	var rows []int
	for ago := oldest; ago >= newest; ago-- {
		for j := range count {
			rows = append(rows, 1+(m.depth-1-ago)*m.channels+first+j)
		}
	}
	return rows
}

// evidence returns, for each regressor of tested in turn, how much it adds to
// the prediction of the targets after the constant, the given regressors and
// those before it. One that is of no use scores about χ² with a degree of
// freedom for each target. The result is nil if there are too few windows.
func (m lagMoments) evidence(given, tested, targets []int) []float64 {
	rows := slices.Concat([]int{0}, given, tested, targets)
	first, last := 1+len(given), len(rows)-len(targets)
	spare := m.windows - float64(last)
	if spare < float64(2*len(targets)+4) {
		return nil
	}
	l := m.gram.Pick(rows, rows)
	for i := range rows {
		// The floor under the targets keeps rounding in noise-free data from counting.
		l.Row(i)[i] += 1e-11
		if i >= last {
			l.Row(i)[i] += 1e-6
		}
	}
	if !dense.Cholesky(l) {
		return nil
	}
	effects := l.View(last, first, len(targets), len(tested))
	dense.Trsm(dense.Left, dense.Lower, false, 1, l.View(last, last, len(targets), len(targets)), effects)
	scores := make([]float64, len(tested))
	for k := range scores {
		effect := effects.Col(k)
		scores[k] = spare * dense.Dot(effect, effect)
	}
	return scores
}

// Onsets returns, for each input, the first lag at which it shows in the
// outputs, from earliest up to latest; or -1 where it shows at none. It errs
// towards late, as a response that starts slowly is at first lost in the noise.
func Onsets(r dataset.Record, earliest, latest int) []int {
	m, p := r.Inputs, r.Outputs
	moments := newLagMoments(r, latest)
	onsets := slices.Repeat([]int{-1}, m)
	for j := range onsets {
		given := slices.Concat(moments.rows(m, p, min(latest, 1+20/p), 1),
			moments.rows(0, j, latest, earliest), moments.rows(j+1, m-j-1, latest, earliest))
		scores := moments.evidence(given, moments.rows(j, 1, latest, earliest), moments.rows(m, p, 0, 0))
		if scores == nil {
			continue
		}
		slices.Reverse(scores)
		chance := float64(p) + 3*math.Sqrt(2*float64(p))
		// The onset is where the running surplus of evidence over chance is
		// lowest before its greatest rise.
		surplus, lowest, lowestAt, rise := 0.0, 0.0, 0, 2*chance
		for k, score := range scores {
			if surplus += score - chance; surplus < lowest {
				lowest, lowestAt = surplus, k+1
			} else if surplus-lowest > rise {
				rise, onsets[j] = surplus-lowest, earliest+lowestAt
			}
		}
	}
	return onsets
}

// LeastOwnShare returns the least share of an input's variance that the other inputs leave
// unexplained, from a window of so many lags around it.
func LeastOwnShare(r dataset.Record, lags int) float64 {
	moments, least := newLagMoments(r, lags), 1.0
	for j := range r.Inputs {
		others := slices.Concat(moments.rows(0, j, lags, 0), moments.rows(j+1, r.Inputs-j-1, lags, 0))
		scores := moments.evidence(nil, others, moments.rows(j, 1, lags/2, lags/2))
		least = min(least, 1/(1+floats.Sum(scores)/moments.windows))
	}
	return least
}

// Feedback returns the largest share of an input's innovation, given the inputs'
// own past, that the past outputs explain, or 0 if that could be chance. In open
// loop they know nothing of the coming input that its own past does not. It also
// returns the largest share of the rest that the present outputs explain, which
// is the work of a controller or of a direct term.
//
// A controller acts on the last digits of a smooth output, so this needs the
// accuracy of a [Factor].
func Feedback(r dataset.Record, lags int) (past, present float64) {
	m, p := r.Inputs, r.Outputs
	c := NewFactor(r, lags+1).centred(Structure{Centre: make([]float64, r.Channels()), Offset: true})
	rows := []dense.Mat{c.constant(), c.u(0, lags)}
	for ago := 1; ago <= lags; ago++ {
		rows = append(rows, c.y(lags-ago, lags-ago+1))
	}
	l := triangular(append(rows, c.y(lags, lags+1), c.u(lags, lags+1))...)
	windows := float64(r.Windows(lags+1) - 1 - lags*m)
	for j := range m {
		row := l.Row(l.Rows - m + j)[1+lags*m:]
		share := func(row []float64, tested int) float64 {
			chance := float64(tested) / windows
			found := dense.Dot(row[:tested], row[:tested]) / (dense.Dot(row, row) + 1e-12)
			if found < chance+6*math.Sqrt(2*float64(tested))/windows {
				return 0
			}
			return (found - chance) / (1 - chance)
		}
		// A short memory is tested apart, as a long one dilutes the evidence.
		past = max(past, share(row, p*min(lags, 1+4/p)), share(row, p*lags))
		present = max(present, share(row[p*lags:], p))
	}
	return past, present
}

// Surprise is what the inputs' past leaves of one of them.
type Surprise struct {
	// Own is its share of the input's variance, and Explained the share of it that the latest outputs account for beyond chance.
	Own, Explained float64
}

// Surprises returns that of each input, given so many lags.
func Surprises(r dataset.Record, lags int) []Surprise {
	const recent = 5
	m, variances := r.Inputs, r.Variances()
	c := NewFactor(r, lags+1).centred(Structure{Centre: make([]float64, r.Channels()), Offset: true})
	outputs := c.y(max(lags-recent, 0), lags+1)
	l := triangular(c.constant(), c.u(0, lags), outputs, c.u(lags, lags+1))
	chance := float64(outputs.Rows) / float64(r.Windows(lags+1)-lags*m)
	return list.Map(list.Span(0, m), func(j int) Surprise {
		row := l.Row(l.Rows - m + j)[1+lags*m:]
		own, told := dense.Dot(row, row), row[:outputs.Rows]
		return Surprise{own / variances[j], dense.Dot(told, told)/own - chance}
	})
}
