package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
)

// maxTypedOrder bounds the degrees of a transfer function that is typed in.
const maxTypedOrder = 500

var (
	errTypedOrder = fault.TooLarge("a transfer function can have at most %d poles and as many zeros", maxTypedOrder)
	errTypedRange = fault.Input("the numbers are too large or too small to compute with")
)

// FromCoefficients returns the model of the transfer function whose numerator
// and denominator hold the coefficients of descending powers of s, or of z if
// the sample time dt is not 0. Lists of equal length are also those of
// ascending powers of z⁻¹. The function must be proper. Poles at z = 0 become
// Delay as far as that leaves it proper.
func FromCoefficients(numerator, denominator []float64, dt float64) (*Model, error) {
	switch all := slices.Concat(numerator, denominator); {
	case len(numerator) == 0 || len(denominator) == 0:
		return nil, fault.Input("the numerator and the denominator each need a coefficient")
	case !dense.Wrap(1, len(all), all).Finite():
		return nil, fault.Input("a coefficient is NaN or infinite")
	}
	below := expanded(denominator, dt)
	if below.gain == 0 {
		return nil, fault.Input("the denominator is zero")
	}
	return expanded(numerator, dt).over(below).model()
}

// FromZerosPoles returns the model of gain·Π(s − zero)/Π(s − pole), or of the
// same in z if the sample time dt is not 0. So gain is not the DC gain. Complex
// roots come in conjugate pairs, and there are no more zeros than poles. Poles
// at z = 0 become Delay as far as that leaves the function proper.
func FromZerosPoles(zeros, poles []complex128, gain, dt float64) (*Model, error) {
	if !dense.Finite(gain) {
		return nil, fault.Input("the gain is NaN or infinite")
	}
	above, errZeros := withRoots("zero", zeros, dt)
	below, errPoles := withRoots("pole", poles, dt)
	if err := cmp.Or(errZeros, errPoles); err != nil {
		return nil, err
	}
	above.gain = gain
	return above.over(below).model()
}

// withRoots returns the monic polynomial with the given roots, in real factors.
func withRoots(kind string, roots []complex128, dt float64) (fraction, error) {
	const conjugateTolerance = 1e-9 // Computed pairs may differ by rounding.
	product := fraction{gain: 1, dt: dt}
	if len(roots) > maxTypedOrder {
		return product, errTypedOrder
	}
	for roots = slices.Clone(roots); len(roots) > 0; roots = roots[1:] {
		root := roots[0]
		if !dense.Finite(cmplx.Abs(root)) {
			return product, fault.Input("a %s is NaN or infinite", kind)
		}
		factor := polynomial{1, -real(root)}
		if imag(root) != 0 {
			partner := 1 + slices.IndexFunc(roots[1:], func(other complex128) bool {
				return cmplx.Abs(other-cmplx.Conj(root)) <= conjugateTolerance*cmplx.Abs(root)
			})
			if partner == 0 {
				return product, fault.Input("the %s %g has no conjugate: add %g", kind, root, cmplx.Conj(root))
			}
			roots = slices.Delete(roots, partner, partner+1)
			factor = polynomial{1, -2 * real(root), real(root * cmplx.Conj(root))}
		}
		product = product.times(expanded(factor, dt))
	}
	return product, nil
}

// fraction is a transfer function gain·Πabove/Πbelow behind a dead time. It
// keeps the monic factors apart, since multiplying them out would scatter
// repeated poles, and lose slow ones at a short sample time.
type fraction struct {
	gain         float64
	above, below []polynomial
	// delay is in seconds, or else the power of 1/z. It may be negative on the way.
	delay, dt float64
	// parts, if set, realises the function without its delay from the terms of a
	// sum, whose poles would otherwise have to share one polynomial.
	parts *ss.System
	// underflow says that the gain is zero only for want of range.
	underflow bool
}

// expanded returns the function that a polynomial stands for.
func expanded(p polynomial, dt float64) fraction {
	f := fraction{dt: dt}
	for len(p) > 0 && p[0] == 0 {
		p = p[1:]
	}
	if len(p) == 0 {
		return f
	}
	for ; p[p.degree()] == 0; p = p[:p.degree()] {
		if dt > 0 {
			f.delay--
		} else {
			f.above = append(f.above, polynomial{1, 0})
		}
	}
	if f.gain = p[0]; len(p) > 1 {
		f.above = append(f.above, p.monic())
	}
	return f
}

func (f fraction) proper() bool { return totalDegree(f.above) <= totalDegree(f.below) }

func (f fraction) constant() bool { return len(f.above)+len(f.below) == 0 && f.delay == 0 }

// check reports a function that has left the limits of order or of range.
func (f fraction) check() error {
	if max(totalDegree(f.above), totalDegree(f.below)) > maxTypedOrder {
		return errTypedOrder
	}
	numbers := slices.Concat(append(slices.Concat(f.above, f.below), polynomial{f.gain, f.delay})...)
	if f.underflow || !dense.Wrap(1, len(numbers), numbers).Finite() {
		return errTypedRange
	}
	return nil
}

func (f fraction) times(g fraction) fraction {
	if f.gain == 0 || g.gain == 0 {
		return fraction{dt: f.dt}
	}
	product := fraction{
		gain: f.gain * g.gain, above: slices.Concat(f.above, g.above), below: slices.Concat(f.below, g.below),
		delay: f.delay + g.delay, dt: f.dt,
	}
	product.underflow = product.gain == 0
	if (f.parts != nil || g.parts != nil) && f.proper() && g.proper() {
		product.parts = new(f.realised().Then(g.realised()))
	}
	return product
}

func (f fraction) inverse() fraction {
	return fraction{gain: 1 / f.gain, above: f.below, below: f.above, delay: -f.delay, dt: f.dt}
}

// over returns f/g. Denominators that the two share cancel, as in G/(1 + G).
// Nothing else does, so that an unstable pole under a zero stays in sight.
func (f fraction) over(g fraction) fraction {
	if own, other := without(f.below, g.below), without(g.below, f.below); len(own) < len(f.below) {
		f.below, g.below, f.parts = own, other, nil
	}
	return f.times(g.inverse())
}

// plus returns f + g over their least common denominator.
func (f fraction) plus(g fraction) (fraction, error) {
	switch {
	case f.gain == 0:
		return g, nil
	case g.gain == 0:
		return f, nil
	case f.delay > g.delay:
		return g.plus(f)
	case f.dt == 0 && g.delay-f.delay > 8*eps*math.Abs(g.delay):
		return f, fault.Input("terms with different dead times cannot be added, as a model has one dead time for each input")
	case g.delay-f.delay > maxTypedOrder:
		return f, errTypedOrder
	}
	onlyF, onlyG := without(f.below, g.below), without(g.below, f.below)
	lead := 0
	if f.dt > 0 {
		lead = int(g.delay - f.delay)
	}
	first := multiplied(f.gain, slices.Concat(f.above, onlyG, []polynomial{monomial(lead)}))
	sum := expanded(first.plus(multiplied(g.gain, slices.Concat(g.above, onlyF))), f.dt)
	if sum.gain == 0 {
		return sum, nil
	}
	sum.below = slices.Concat(f.below, onlyG)
	if lead == 0 && len(onlyG) == len(g.below) && len(sum.below) > 0 && f.proper() && g.proper() {
		sum = sum.advanced(int(-sum.delay))
		sum.parts = new(f.realised().Plus(g.realised()))
	}
	sum.delay += g.delay
	return sum, nil
}

// advanced returns the same discrete function with a factor z^count written
// into its numerator, and made good by the delay.
func (f fraction) advanced(count int) fraction {
	if count > 0 {
		f.above, f.parts = slices.Concat(f.above, slices.Repeat([]polynomial{{1, 0}}, count)), nil
		f.delay += float64(count)
	}
	return f
}

// model returns the model of a proper function.
func (f fraction) model() (*Model, error) {
	if err := cmp.Or(checkSampleTime(f.dt), f.check()); err != nil {
		return nil, err
	}
	excess := totalDegree(f.above) - totalDegree(f.below)
	switch {
	case f.dt > 0 && float64(excess) > f.delay:
		return nil, fault.Input("the transfer function is improper: it has more zeros than poles, by %.0f, "+
			"so its output would need future inputs", float64(excess)-f.delay)
	case f.dt > 0 && excess > 0:
		f.below, f.delay = append(slices.Clip(f.below), monomial(excess)), f.delay-float64(excess)
	case f.dt > 0:
		f = f.advanced(int(-f.delay))
	case excess > 0:
		return nil, fault.Input("the transfer function is improper: it has more zeros (%d) than poles (%d); "+
			"give each derivative a filter, as in s/(0.01*s+1)", totalDegree(f.above), totalDegree(f.below))
	case f.delay < 0:
		return nil, fault.Input("the dead time is %g s, so the output would need future inputs: a delay is exp(-T*s)", f.delay)
	}
	s := system{f.realised()}
	if !s.Matrix().Finite() {
		return nil, errTypedRange
	}
	s, _ = s.balanced()
	return (&Model{Delay: []float64{math.Abs(f.delay)}}).with(s).checked() // Abs turns −0 into 0.
}

func checkSampleTime(dt float64) error {
	if !(dt >= 0) || !dense.Finite(dt) {
		return fault.Option("the sample time is %g but must be positive, or 0 for continuous time", dt)
	}
	return nil
}

// realised returns a proper function, without its delay, as a chain of sections.
func (f fraction) realised() ss.System {
	if f.parts != nil {
		return *f.parts
	}
	chain := ss.Static(dense.Eye(1).Times(f.gain), f.dt)
	for _, link := range f.sections() {
		chain = chain.Then(link.companion(f.dt))
	}
	return chain
}

// section is a proper ratio of two monic polynomials.
type section struct{ above, below polynomial }

func (s section) room() int { return s.below.degree() - s.above.degree() }

// sections gives each factor of the numerator to the factor of the denominator
// that is nearest in frequency, and merges those only where none has room.
func (f fraction) sections() []section {
	var sections []section
	for _, factor := range f.below {
		sections = append(sections, section{above: polynomial{1}, below: factor})
	}
	origin := system{ss.System{Dt: f.dt}}.origin()
	highestFirst := slices.SortedStableFunc(slices.Values(f.above), func(p, q polynomial) int { return len(q) - len(p) })
	for _, factor := range highestFirst {
		for !slices.ContainsFunc(sections, func(s section) bool { return s.room() >= factor.degree() }) {
			slices.SortStableFunc(sections, func(s, t section) int { return t.room() - s.room() })
			sections[1] = section{above: sections[0].above.times(sections[1].above), below: sections[0].below.times(sections[1].below)}
			sections = sections[1:]
		}
		best, least := -1, 0.0
		for i, s := range sections {
			gap := math.Abs(s.below.logDistance(origin) - factor.logDistance(origin))
			if s.room() >= factor.degree() && (best < 0 || gap < least) {
				best, least = i, gap
			}
		}
		sections[best].above = sections[best].above.times(factor)
	}
	return sections
}

// companion returns the section in controllable canonical form. That of poles
// near z = 1 is taken in z − 1, where it is far better conditioned.
func (s section) companion(dt float64) ss.System {
	shift := 0.0
	if dt > 0 && s.below.logDistance(1) < s.below.logDistance(0) {
		s.above, s.below, shift = s.above.aboutOne(), s.below.aboutOne(), 1
	}
	n := s.below.degree()
	above := slices.Concat(make(polynomial, s.room()), s.above)
	form := ss.New(dense.New(n, n), dense.New(n, 1), dense.Wrap(1, n, above[1:]), dense.Wrap(1, 1, above), dt)
	dense.Axpy(-1, s.below[1:], form.A.Row(0))
	form.A.View(1, 0, n-1, n-1).CopyFrom(dense.Eye(n - 1))
	form.B.Set(0, 0, 1)
	dense.Axpy(-above[0], s.below[1:], form.C.Row(0))
	form.A = form.A.Shifted(shift)
	return form
}
