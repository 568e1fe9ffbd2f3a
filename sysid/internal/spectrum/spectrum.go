// Package spectrum estimates frequency responses from data without a model.
//
// It uses the local polynomial method: within a narrow band of the records' Fourier transforms
// Y = G R + T + noise, where the response G and the transient T of each record are quadratics in
// frequency. Fitting T removes the leakage that a window would only reduce. Where a pole is so near
// that a common denominator fits better, the band is halved or, if it is too narrow for that, keeps the denominator.
//
// R holds the drivers. In open loop those are the plant's inputs. In closed loop they are references, and
// the plant is the ratio of the responses of its outputs and its inputs to them.
package spectrum

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

const (
	// A band has at least spareLines more lines than unknowns.
	spareLines = 8
	// Pieces of longestPiece samples make the work linear in the length of a log.
	longestPiece = 1 << 18
	// Above an inflation of guessing, an estimate leans on its curvature, and above mostInflation it is given up.
	guessing, mostInflation = 15, 100
	// A surprise of convincing comes by chance once in 20,000 bands.
	convincing = 10
	// If the inputs' response to the references is unsure by more than this share, the ratio leans to the controller's inverse.
	weakest = 0.35
)

// cellWidth resolves a resonance with a damping of a few thousandths.
var cellWidth = Spacing{Share: 1e-3, Most: 1.0 / 8192}

// Layout counts the columns of a record, in their order. Without References, the inputs are the drivers.
type Layout struct{ References, Inputs, Outputs int }

// Drivers counts them.
func (l Layout) Drivers() int {
	if l.References > 0 {
		return l.References
	}
	return l.Inputs
}

func (l Layout) drivers() []int { return list.Span(0, l.Drivers()) }

func (l Layout) inputs() []int { return list.Span(l.References, l.References+l.Inputs) }

func (l Layout) outputs() []int {
	return list.Span(l.References+l.Inputs, l.References+l.Inputs+l.Outputs)
}

// Gain is an estimate of a matrix, in the units of the log. Each entry has a circular complex error of standard deviation Error.
type Gain struct {
	Value cmat.Mat
	Error dense.Mat
}

// Point is the estimate at one frequency.
type Point struct {
	// Frequency is in cycles a sample.
	Frequency float64
	// Plant has a row for each output and a column for each input.
	Plant Gain
	// Coherence is the share, from 0 to 1, that an input explains of what the other inputs leave of
	// an output. Under references, only the part of the input that they cause counts.
	Coherence dense.Mat
	// Noise is each output's spectral density beside the inputs' effect, scaled so that white noise gives its variance.
	// Power is that of the output itself.
	Noise, Power []float64
	// Excited is set if the drivers plainly move the plant here, or just around.
	Excited bool

	// Follows leads from the references to the inputs, and Controller from the outputs to the inputs.
	// Both are empty in open loop.
	Follows, Controller Gain

	window   span
	evidence float64
	weak     bool
}

// Spectrum is the transform of a log.
type Spectrum struct {
	Layout
	records [][]Cell
	// driven has the drivers' power in the cells of each record up to each one.
	driven [][]float64
	scales []float64
	// longest counts the samples of the longest record, and total those of all.
	longest, total int
	// settled is set if all begin and end at rest, and so have no transients.
	settled bool
}

// New transforms the records of a log, whose channels have about these sizes.
func New(records []Record, layout Layout, sizes []float64) *Spectrum {
	pieces := Pieces(records, longestPiece)
	s := &Spectrum{Layout: layout, scales: dense.Reciprocals(sizes), settled: true}
	for _, piece := range pieces {
		s.longest, s.total = max(s.longest, piece.Samples()), s.total+piece.Samples()
		s.settled = s.settled && piece.settled(sizes)
	}
	s.records = Transform(pieces, s.scales, layout.Drivers(), cellWidth)
	s.driven = list.Map(s.records, func(cells []Cell) []float64 {
		sums := make([]float64, len(cells)+1)
		floats.CumSum(sums[1:], list.Map(cells, s.driverPower))
		return sums
	})
	return s
}

// Estimate returns points up to the Nyquist frequency, about a step apart, and closer around sharp resonances.
// Their errors are independent, except at the lowest frequencies, where the lines are too few for that.
// Records that are too short give none.
func (s *Spectrum) Estimate(step Spacing) []Point {
	var spans []span
	for from := 0.5 / float64(s.longest); from < 0.5; {
		width := max(step.At(from), min(from/2, s.narrowest()/terms), 1/float64(s.longest))
		// The last one takes in what would be a sliver.
		if from+1.5*width > 0.5 {
			width = 0.5 - from
		}
		spans, from = append(spans, span{from, from + width}), from+width
	}
	found := make([][]Point, len(spans))
	parallel.For(len(spans), func(k int) { found[k] = s.within(spans[k]) })
	points := slices.Concat(found...)
	for k, excited := range Excited(list.Map(points, func(p Point) float64 { return p.evidence })) {
		points[k].Excited = excited && !points[k].weak
	}
	return points
}

// narrowest is the width of the narrowest band.
func (s *Spectrum) narrowest() float64 {
	lines := terms*(s.Drivers()+len(s.records)) + spareLines
	return max(float64(lines)/float64(s.total), (terms+1)/float64(s.longest))
}

// Excited says which of a row of bands show a response, from the surprise of each. A faint one counts if its neighbours agree.
func Excited(evidence []float64) []bool {
	const neighbours, faint, together = 2, 1, 4
	excited := make([]bool, len(evidence))
	for k, own := range evidence {
		around := slices.Sorted(slices.Values(evidence[max(k-neighbours, 0):min(k+neighbours+1, len(evidence))]))
		excited[k] = own > convincing || own > faint && around[(len(around)-1)/2] > together
	}
	return excited
}

// within returns the points of a span: one, more at a resonance, or none where the drivers have no power to speak of.
func (s *Spectrum) within(own span) []Point {
	least := max(s.narrowest(), (terms+2)*cellWidth.At(own.to))
	frequency := s.heart(own)
	first := s.band(own.widened(least), frequency)
	// Between tones there is only their leakage, which looks like a transient and has their response.
	faint := s.driverDensity(own.widened(max(least, frequency/2))) / 100
	if s.driverDensity(own) < faint || s.Drivers() > 0 && floats.Sum(list.Map(s.drivers(), first.power)) < faint*first.lines {
		return nil
	}
	b, r, ok := s.regressed(first, frequency)
	if !ok {
		return nil
	}
	polynomial, evidence := b.denominator(r, list.Span(s.Drivers(), len(s.scales)))
	switch {
	case evidence < convincing || s.Drivers() == 0:
		polynomial = []complex128{1}
	case b.span == own && own.width() >= 2*least:
		return append(s.within(span{own.from, own.middle()}), s.within(span{own.middle(), own.to})...)
	}
	point, ok := s.point(b, r, polynomial, frequency)
	if ok && (b.span != first.span || s.inflation(b, r, frequency) > guessing) {
		var straight Point
		straight, ok = s.point(b, b.regress(s.drivers(), [terms]float64{2: 1}), polynomial, frequency)
		ok = ok && point.Plant.allowFor(straight.Plant)
	}
	if !ok {
		return nil
	}
	point.window, point.evidence = b.span, b.evidence(r, s.outputs())
	return []Point{point}
}

// allowFor widens the errors to reach another estimate, and reports whether that is at all alike.
func (g Gain) allowFor(other Gain) bool {
	for k, value := range g.Value.Data {
		g.Error.Data[k] = math.Hypot(g.Error.Data[k], cmplx.Abs(value-other.Value.Data[k]))
	}
	return cmplxs.Distance(g.Value.Data, other.Value.Data, 2) < cmplxs.Norm(g.Value.Data, 2)/2
}

// regressed returns a band, widened if need be, on which the drivers tell the response at a frequency, if there is one.
func (s *Spectrum) regressed(first band, frequency float64) (b band, r regression, ok bool) {
	sound := func(stiffness float64) bool {
		r = b.regress(s.drivers(), [terms]float64{1: stiffness, 2: stiffness})
		return r.freedom >= terms+1 && s.inflation(b, r, frequency) <= mostInflation
	}
	// The tones of a multisine lie far apart.
	for b = first; !sound(0); b = s.band(b.widened(2*b.width()), frequency) {
		if b.width() > min(max(frequency/2, 1.5*first.width()), 0.49) {
			// A lone tone between two lines says nothing of the slope.
			b = first
			ok = b.tonal(s.Drivers()) && sound(0.01)
			return b, r, ok
		}
	}
	return b, r, true
}

// inflation is how many times less sure the worst gain is than if it were alone and constant. It is large where
// the drivers lie to one side of the frequency, move together, look like a transient, or have only rounding.
func (s *Spectrum) inflation(b band, r regression, frequency float64) (worst float64) {
	// A transient may take so much of a driver for nothing, as it does of a step near the start.
	const spared, slight = 0.01, 1e-5
	floor := slight * s.driverDensity(span{0, 0.5}) * math.Pow(math.Sin(math.Pi*frequency), 2) * b.lines
	for c := range s.Drivers() {
		worst = max(worst, real(r.spread.At(c, c))*max(b.power(c), spared*b.whole[c], floor))
	}
	return worst
}

func (s *Spectrum) driverPower(cell Cell) (power float64) {
	for j := range s.Drivers() {
		power += real(cell.Gram.At(j, j))
	}
	return power
}

// driverDensity returns the drivers' mean power in a line of a span.
func (s *Spectrum) driverDensity(within span) (density float64) {
	for k, cells := range s.records {
		first, end := within.indices(cells)
		density += s.driven[k][end] - s.driven[k][first]
	}
	return density / (within.width() * float64(s.total))
}

// heart returns the frequency of a span at which to estimate: its middle, unless a tone stands out.
func (s *Spectrum) heart(own span) float64 {
	const tone = 0.3
	frequency, loudest := own.middle(), tone*s.driverDensity(own)*own.width()*float64(s.total)/float64(len(s.records))
	for _, cells := range s.records {
		for _, cell := range own.of(cells) {
			if power := s.driverPower(cell); power > loudest {
				frequency, loudest = cell.Frequency, power
			}
		}
	}
	return frequency
}

// point reads the plant off a regression on the drivers, with the inputs and outputs multiplied by a polynomial.
func (s *Spectrum) point(b band, r regression, polynomial []complex128, frequency float64) (p Point, ok bool) {
	m, outputs := s.Inputs, s.outputs()
	weights := cmat.New(b.gram.Rows, m+s.Outputs)
	for k, c := range slices.Concat(s.inputs(), outputs) {
		for power, coefficient := range polynomial {
			weights.Row(column(c, power))[k] = coefficient
		}
	}
	// These have a row for each driver. The plant comes out transposed: outputs = inputs × plant.
	gains, drivers := r.gains.Times(weights), r.regressors
	inputs := gains.Pick(drivers, list.Span(0, m))
	normal, ok := inputs.Inner(inputs).Inverse()
	if !ok {
		return p, false
	}
	solver := normal.Times(inputs.Adjoint())
	plant := solver.Times(gains.Pick(drivers, list.Span(m, m+s.Outputs)))
	left := r.left.Congruent(weights)
	freedom := r.freedom - float64(len(polynomial)-1)
	noise := variances(left.Congruent(misfit(plant)), freedom)
	for i, c := range outputs {
		noise[i] = max(noise[i], rounding*b.whole[c]/freedom)
	}
	spread := r.spread.Congruent(solver.Adjoint())
	p = Point{Frequency: frequency, Plant: s.inUnits(plant, spread, noise, s.inputs(), outputs)}

	alone := b.gram.Pick(constantsOf(drivers), constantsOf(drivers)).RootInverse()
	rarity := solver.Times(alone)
	rarity = rarity.Times(rarity.Adjoint())
	p.Coherence = dense.New(s.Outputs, m)
	for i, c := range outputs {
		for j := range m {
			signal := cmat.Squared(plant.At(j, i)) / (real(rarity.At(j, j)) * b.lines)
			p.Coherence.Set(i, j, signal/(signal+noise[i]))
		}
		p.Noise, p.Power = append(p.Noise, s.density(noise[i], c, b.span)), append(p.Power, s.density(b.power(c)/b.lines, c, b.span))
	}
	if s.References > 0 {
		scatter := variances(left, freedom)[:m]
		p.Follows = s.inUnits(inputs, r.spread, scatter, drivers, s.inputs())
		for j, variance := range scatter {
			p.weak = p.weak || variance*real(spread.At(j, j)) > weakest*weakest
		}
		p.Controller = s.controller(b)
	}
	return p, dense.Finite(p.Plant.Error.Norm())
}

// misfit returns the combinations of the inputs and outputs that a transposed plant leaves.
func misfit(plant cmat.Mat) cmat.Mat {
	both := cmat.New(plant.Rows+plant.Cols, plant.Cols)
	both.AddScaled(-1, plant)
	copy(both.Data[len(plant.Data):], cmat.Eye(plant.Cols).Data)
	return both
}

func variances(gram cmat.Mat, freedom float64) []float64 {
	return list.Map(list.Span(0, gram.Rows), func(i int) float64 { return max(real(gram.At(i, i)), 1e-200) / freedom })
}

// density undoes the scale and the differences of a channel's variance.
func (s *Spectrum) density(variance float64, channel int, over span) float64 {
	gain := 2 * math.Sin(math.Pi*math.Hypot(over.middle(), over.width()/math.Sqrt(12))) * s.scales[channel]
	return variance / (gain * gain)
}

// inUnits returns the gain from some channels to others, given its transpose.
func (s *Spectrum) inUnits(transposed, spread cmat.Mat, noise []float64, from, to []int) Gain {
	g := Gain{cmat.New(len(to), len(from)), dense.New(len(to), len(from))}
	for i, target := range to {
		for j, source := range from {
			scale := s.scales[source] / s.scales[target]
			g.Value.Row(i)[j] = cmat.Scaled(scale, transposed.At(j, i))
			g.Error.Set(i, j, scale*math.Sqrt(noise[i]*real(spread.At(j, j))))
		}
	}
	return g
}

// controller explains the inputs by the references and the outputs. It is the noise that
// tells their effects apart, so this holds wherever the references enter the loop.
func (s *Spectrum) controller(b band) Gain {
	r, own := b.regress(append(list.Span(0, s.References), s.outputs()...), [terms]float64{}), list.Span(s.References, s.References+s.Outputs)
	noise := list.Map(s.inputs(), func(c int) float64 { return b.residual(r, c) / max(r.freedom, 1e-9) })
	return s.inUnits(r.gains.Pick(own, constantsOf(s.inputs())), r.spread.Pick(own, own), noise, s.outputs(), s.inputs())
}

// NoiseAt returns the density of each output's noise in these records, where a point of other records has found the plant.
func (s *Spectrum) NoiseAt(p Point) []float64 {
	inputs, outputs := s.inputs(), s.outputs()
	plant := cmat.New(s.Inputs, s.Outputs)
	for j, source := range inputs {
		for i, target := range outputs {
			plant.Row(j)[i] = cmat.Scaled(s.scales[target]/s.scales[source], p.Plant.Value.At(i, j))
		}
	}
	b, columns := s.band(p.window.widened(s.narrowest()), p.Frequency), constantsOf(slices.Concat(inputs, outputs))
	noise := variances(b.gram.Pick(columns, columns).Congruent(misfit(plant)), b.lines)
	for i, c := range outputs {
		noise[i] = s.density(noise[i], c, b.span)
	}
	return noise
}
