package instrument

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/spectrum"
)

const (
	// A band reaches bandShare beyond its first frequency, and has spareLines more than its instruments and outputs take.
	bandShare, spareLines = 0.05, 4
	// resolution is the share of a band's response below which a misfit counts as noise. No plant is more linear than that.
	resolution = 0.005
	// Only so many of the longest records are used, as each has a transient to fit.
	mostRecords, longestRecord = 24, 1 << 20
)

// cellWidth resolves a resonance with a damping of half a percent.
var cellWidth = spectrum.Spacing{Share: 0.003, Most: 1}

// Data is a log with references, and the frequencies at which they move the plant.
type Data struct {
	// Its Sizes are those of the scaling, so that a plant is between scaled channels.
	spectrum.Signals
	// From and To bound those frequencies, in cycles a sample.
	From, To float64
	// points counts the frequencies at which the response is known without a model.
	points int
}

// Prepare returns the data of a log for plants between its scaled channels, or says why its references cannot support one.
func Prepare(log dataset.Log, scaling dataset.Scaling) (*Data, error) {
	signals, err := spectrum.Of(log)
	if err != nil {
		return nil, err
	}
	points, err := signals.Response()
	if err != nil {
		return nil, err
	}
	copy(signals.Sizes[signals.References:], scaling.Size)
	return &Data{signals, points[0].Frequency, points[len(points)-1].Frequency, len(points)}, nil
}

// moments is the data behind some dead times, as bands of Fourier lines.
type moments struct {
	inputs, outputs, records int
	delay                    []int
	bands                    []band
	// count is the number of real equations that the references give.
	count int
	// A pole within slowest of 1 cannot be told from an integrator, nor one beyond undamped from one on the unit circle.
	slowest, undamped float64
}

// band is lines of one record, over which the noise counts as even.
type band struct {
	record int
	lines  float64
	cells  []cell
	// signals has rows that stand in for the lines: the inputs, the outputs and the 1 of the transient.
	signals cmat.Mat
	// instruments has as many rows, and orthonormal columns: the 1, lest a wrong transient drown
	// any misfit, and then the references times a polynomial in frequency.
	instruments cmat.Mat
	// power is that of each signal.
	power []float64
	// response is the part of the outputs that lies along the references' instruments.
	response cmat.Mat
}

// cell is the rows of a band up to end that lie at the point z of the unit circle.
type cell struct {
	z   complex128
	end int
}

func (b band) frequency() float64 {
	z := b.cells[len(b.cells)/2].z
	return math.Atan2(imag(z), real(z)) / (2 * math.Pi)
}

// behind returns the moments with each input moved later by its delay, less the first skip samples of each record.
func (d Data) behind(delay []int, skip int) *moments {
	var records []spectrum.Record
	for _, r := range d.Records {
		if r.Samples() <= skip {
			continue
		}
		var moved spectrum.Record
		for c, column := range r.Columns() {
			from := skip
			if j := c - d.References; j >= 0 && j < d.Inputs {
				from -= delay[j]
			}
			moved.Blocks = append(moved.Blocks, column.View(from, 0, r.Samples()-skip, 1))
		}
		records = append(records, moved)
	}
	pieces := spectrum.Pieces(records, longestRecord)
	slices.SortStableFunc(pieces, func(a, b spectrum.Record) int { return b.Samples() - a.Samples() })
	pieces = pieces[:min(len(pieces), mostRecords)]

	// Several references need more lines for as many terms, and make every step dearer.
	terms := max(4-d.References, 2)
	fewest := terms*d.References + 1 + d.Outputs + spareLines
	m := &moments{inputs: d.Inputs, outputs: d.Outputs, records: len(pieces), delay: delay, slowest: 2 * math.Pi * d.From}
	if len(pieces) > 0 {
		m.undamped = 1 - math.Pi/float64(pieces[0].Samples())
	}
	for record, cells := range spectrum.Transform(pieces, dense.Reciprocals(d.Sizes), d.References, cellWidth) {
		for first, end, lines := 0, 0, 0; end < len(cells); {
			lines, end = lines+cells[end].Lines, end+1
			from, to := cells[first].Frequency, 0.5
			if end < len(cells) {
				to = cells[end].Frequency
			}
			if lines < fewest || to < min((1+bandShare)*from, 0.5) {
				continue
			}
			// To take only the bands that stand out would favour those in which the noise happens to follow the references.
			if to > d.From/3 && from <= d.To {
				b := d.band(cells[first:end], terms)
				b.record, b.lines = record, float64(lines)
				m.bands, m.count = append(m.bands, b), m.count+2*len(b.response.Data)
			}
			first, lines = end, 0
		}
	}
	return m
}

func (d Data) band(cells []spectrum.Cell, terms int) band {
	b := band{signals: cmat.Mat{Cols: d.Inputs + d.Outputs + 1}}
	raw, from, to := cmat.Mat{Cols: 1 + terms*d.References}, cells[0].Frequency, cells[len(cells)-1].Frequency
	for _, c := range cells {
		root, distance := c.Gram.Root(), (c.Frequency-from)/(to-from)-0.5
		for k := range root.Rows {
			if root.At(k, k) == 0 {
				continue
			}
			b.signals.Data, b.signals.Rows = append(b.signals.Data, root.Row(k)[d.References:]...), b.signals.Rows+1
			raw.Data = append(raw.Data, root.At(k, root.Cols-1))
			for power := range terms {
				for _, reference := range root.Row(k)[:d.References] {
					raw.Data = append(raw.Data, cmat.Scaled(math.Pow(distance, float64(power)), reference))
				}
			}
		}
		sin, cos := math.Sincos(2 * math.Pi * c.Frequency)
		b.cells = append(b.cells, cell{complex(cos, sin), b.signals.Rows})
	}
	raw.Rows = b.signals.Rows
	// A tone has one instrument however many terms there are, and a record may leave a reference still.
	gram := raw.Inner(raw)
	basis, all := gram.RootInverse(), list.Span(0, raw.Cols)
	kept := list.Filter(all, func(k int) bool {
		return basis.At(k, k) != 0 && cmat.Squared(basis.At(k, k))*real(gram.At(k, k)) < 1e8
	})
	raw = raw.Pick(list.Span(0, raw.Rows), kept)
	b.instruments = raw.Times(raw.Inner(raw).RootInverse())
	b.power = make([]float64, b.signals.Cols)
	for k, value := range b.signals.Data {
		b.power[k%b.signals.Cols] += cmat.Squared(value)
	}
	b.response = b.instruments.Inner(b.signals).Pick(list.Span(1, b.instruments.Cols), list.Span(d.Inputs, d.Inputs+d.Outputs))
	return b
}

// responsePower is that of an output's response.
func (b band) responsePower(output int) (sum float64) {
	for q := range b.response.Rows {
		sum += cmat.Squared(b.response.At(q, output))
	}
	return sum
}
