package spectrum

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/list"
)

// terms is the number of those of each local polynomial.
const terms = 3

// rounding is the share of a channel's power below which the sums say nothing.
const rounding = 1e-12

// span is the frequencies from one up to another, in cycles a sample.
type span struct{ from, to float64 }

func (s span) width() float64 { return s.to - s.from }

func (s span) middle() float64 { return (s.from + s.to) / 2 }

// widened returns the span with at least a width, between 0 and the Nyquist frequency.
func (s span) widened(width float64) span {
	width = min(max(width, s.width()), 0.5)
	from := max(0, min(s.middle()-width/2, 0.5-width))
	return span{from, from + width}
}

func (s span) of(cells []Cell) []Cell {
	first, end := s.indices(cells)
	return cells[first:end]
}

func (s span) indices(cells []Cell) (first, end int) {
	at := func(frequency float64) int {
		return sort.Search(len(cells), func(k int) bool { return cells[k].Frequency >= frequency })
	}
	return at(s.from), at(s.to)
}

// band is the lines around one frequency, less the transient of each record.
type band struct {
	span
	// gram is that of each channel times each power of the distance from the frequency. See column.
	gram cmat.Mat
	// lines counts those that the transients have not used up.
	lines float64
	// whole is the power of each channel before the transients were taken out.
	whole []float64
	// distances has the mean of each power of the distance over the lines.
	distances []complex128
}

func column(channel, power int) int { return channel*terms + power }

// polynomials returns the columns of all powers of some channels.
func polynomials(channels []int) (columns []int) {
	for _, c := range channels {
		columns = append(columns, list.Span(column(c, 0), column(c+1, 0))...)
	}
	return columns
}

func (s *Spectrum) band(within span, frequency float64) band {
	channels := len(s.scales)
	size := channels + 1
	b, whole := band{span: within, gram: cmat.New(channels*terms, channels*terms), whole: make([]float64, channels)}, cmat.New(size*terms, size*terms)
	distances := cmat.New(1, terms)
	signals, transient, moments := list.Span(0, b.gram.Rows), polynomials([]int{channels}), cmat.New(2*terms-1, size*size)
	for _, cells := range s.records {
		cells = within.of(cells)
		if len(cells) <= terms {
			continue
		}
		clear(moments.Data)
		for _, cell := range cells {
			distance, weight := (cell.Frequency-frequency)/within.width(), 1.0
			for power := range moments.Rows {
				cmat.Mat{Data: moments.Row(power)}.AddScaled(weight, cell.Gram)
				weight *= distance
			}
			b.lines += float64(cell.Lines)
		}
		for i := range whole.Rows {
			for j := range whole.Cols {
				whole.Data[i*whole.Cols+j] = moments.At(i%terms+j%terms, i/terms*size+j/terms)
			}
		}
		b.gram.AddScaled(1, whole.Pick(signals, signals))
		if !s.settled {
			explained := whole.Pick(transient, transient).RootInverse().Inner(whole.Pick(transient, signals))
			b.gram.AddScaled(-1, explained.Inner(explained))
			b.lines -= terms
		}
		for c := range channels {
			b.whole[c] += real(moments.At(0, c*size+c))
		}
		distances.AddScaled(1, whole.Pick(transient[:1], transient))
	}
	b.distances = list.Map(distances.Data, func(sum complex128) complex128 { return sum / distances.Data[0] })
	return b
}

// regression explains some channels of a band by polynomials of others.
type regression struct {
	regressors []int
	// gains has a row for each regressor and a column for each channel: the polynomials at the band's frequency.
	gains cmat.Mat
	// spread is the covariance of a column of gains, under noise of variance 1.
	spread cmat.Mat
	// left is what the regressors leave of the band's Gram matrix, and freedom its count of lines.
	left    cmat.Mat
	freedom float64
}

// regress holds each term of the polynomials back by a stiffness, as a share of its regressor's power.
func (b band) regress(regressors []int, stiffness [terms]float64) regression {
	given, all := polynomials(regressors), list.Span(0, b.gram.Rows)
	normal := b.gram.Pick(given, given)
	for k := range given {
		// A regressor without power here then gets a huge error, not a singular matrix.
		normal.Row(k)[k] += complex((rounding+stiffness[k%terms])*real(normal.At(k-k%terms, k-k%terms))+1e-100, 0)
	}
	basis := normal.RootInverse()
	explained := basis.Inner(b.gram.Pick(given, all))
	constants := basis.Pick(constantsOf(list.Span(0, len(regressors))), list.Span(0, len(given)))
	r := regression{regressors: regressors, spread: constants.Times(constants.Adjoint()), left: b.gram.Clone(), freedom: b.lines - float64(len(given))}
	r.gains = constants.Times(explained)
	r.left.AddScaled(-1, explained.Inner(explained))
	return r
}

func constantsOf(channels []int) []int {
	return list.Map(channels, func(c int) int { return column(c, 0) })
}

// tonal reports whether the first so many channels have their power within a tenth of the band of its frequency.
func (b band) tonal(channels int) bool {
	return !slices.ContainsFunc(list.Span(0, channels), func(c int) bool { return real(b.gram.At(column(c, 1), column(c, 1))) > 0.01*b.power(c) })
}

func (b band) power(channel int) float64 {
	return max(real(b.gram.At(column(channel, 0), column(channel, 0))), 0)
}

// residual is the power that a regression leaves of a channel, and at least rounding.
func (b band) residual(r regression, channel int) float64 {
	return max(real(r.left.At(column(channel, 0), column(channel, 0))), rounding*b.whole[channel], 1e-200)
}

// surprise is −ln of the chance that noise alone lets so many more complex terms lower a residual by this factor.
func surprise(factor, added, freedom float64) float64 {
	if !(factor < 1 && freedom > 0) {
		return 0
	}
	return -math.Log(max(mathext.RegIncBeta(freedom, added, max(factor, 0)), 1e-300))
}

// evidence is the largest surprise with which the regressors explain one of some channels.
func (b band) evidence(r regression, channels []int) (most float64) {
	for _, c := range channels {
		most = max(most, surprise(b.residual(r, c)/b.power(c), b.lines-r.freedom, r.freedom))
	}
	return most
}

// denominator returns the polynomial, with 1 as its first term, by which the channels have to be multiplied
// for the regressors to explain them best, and the surprise of that. It takes out a pole or two near the band.
func (b band) denominator(r regression, channels []int) (polynomial []complex128, evidence float64) {
	pooled := cmat.New(terms, terms)
	for _, c := range channels {
		// A channel that is explained exactly has nothing to say.
		if own := polynomials([]int{c}); b.residual(r, c) > 100*rounding*b.whole[c] {
			pooled.AddScaled(1/b.residual(r, c), r.left.Pick(own, own))
		}
	}
	// Its mean is held at 1 meanwhile, or else it would gain by shrinking the noise.
	centred, powers := cmat.Eye(terms), list.Span(1, terms)
	for _, power := range powers {
		centred.Row(0)[power] = -b.distances[power]
	}
	pooled = pooled.Congruent(centred)
	basis := pooled.Pick(powers, powers).RootInverse()
	explained := basis.Inner(pooled.Pick(powers, []int{0}))
	polynomial = centred.Times(cmat.Mat{Rows: terms, Cols: 1, Data: append([]complex128{-1}, basis.Times(explained).Data...)}).Data
	return list.Map(polynomial, func(z complex128) complex128 { return z / polynomial[0] }),
		surprise(1-real(explained.Inner(explained).At(0, 0))/real(pooled.At(0, 0)), terms-1, r.freedom-(terms-1))
}
