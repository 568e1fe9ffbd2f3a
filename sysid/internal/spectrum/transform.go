package spectrum

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

// Cell is neighbouring lines of a Fourier transform, over which a response counts as constant.
type Cell struct {
	// Frequency is in cycles a sample: that of the middle of the drivers' power.
	Frequency float64
	Lines     int
	// Gram sums zᴴz over the lines. The row z holds the channels and then a 1, which is what a transient is made of.
	Gram cmat.Mat
}

// Spacing is a step between frequencies: a Share of the frequency, but at Most so many cycles a sample.
type Spacing struct{ Share, Most float64 }

// At returns the step at a frequency.
func (s Spacing) At(frequency float64) float64 { return min(s.Share*frequency, s.Most) }

// Record is an unbroken stretch of samples, a row each. Its first columns are the drivers: signals that no noise moves.
type Record struct {
	// Blocks hold the columns side by side.
	Blocks []dense.Mat
	// Periodic makes the first sample follow the last.
	Periodic bool
}

// Samples counts the rows.
func (r Record) Samples() int { return r.Blocks[len(r.Blocks)-1].Rows }

// Slice returns a view of so many samples.
func (r Record) Slice(from, samples int) Record {
	part := Record{}
	for _, block := range r.Blocks {
		part.Blocks = append(part.Blocks, block.View(from, 0, samples, block.Cols))
	}
	return part
}

// Drivers returns a view of the first so many columns, which one block holds.
func (r Record) Drivers(count int) dense.Mat { return r.Blocks[0].View(0, 0, r.Samples(), count) }

// Columns returns a view of each channel.
func (r Record) Columns() (columns []dense.Mat) {
	for _, block := range r.Blocks {
		for j := range block.Cols {
			columns = append(columns, block.View(0, j, block.Rows, 1))
		}
	}
	return columns
}

// settled reports whether channels whose largest changes have these sizes hardly move at either end, as in a hammer test.
func (r Record) settled(sizes []float64) bool {
	const head, tailShare, hardly = 8, 0.02, 0.02
	tail := max(int(tailShare*float64(r.Samples())), 2*head)
	for _, end := range []Record{r.Slice(0, head), r.Slice(r.Samples()-tail, tail)} {
		for c, column := range end.Columns() {
			if stat.StdDev(column.Col(0), nil) > hardly*sizes[c] {
				return false
			}
		}
	}
	return true
}

// shortestRecord has enough lines for one band.
const shortestRecord = 32

// Pieces cuts records into parts that are quick to transform, and have about so many samples at most.
// The parts of a record overlap a little rather than leave any of it out.
func Pieces(records []Record, longest int) (pieces []Record) {
	for _, r := range records {
		changes := r.Samples() - 1
		switch {
		case changes < shortestRecord:
		// A period that is slow to transform loses its end like any record.
		case r.Periodic && oddWork(r.Samples())*r.Samples() < 1e8:
			pieces = append(pieces, r)
		case changes <= longest:
			// What is left out is split between the ends, as a sweep has no frequency twice.
			length := smooth(changes, -1)
			pieces = append(pieces, r.Slice((changes-length)/2, length+1))
		default:
			count := (changes + longest - 1) / longest
			length := smooth((changes+count-1)/count, 1)
			for k := range count {
				pieces = append(pieces, r.Slice(k*(changes-length)/(count-1), length+1))
			}
		}
	}
	return pieces
}

// smooth steps from n to the next length whose transform is quick. Padding would spoil the transient.
func smooth(n, step int) int {
	// A long transform can afford to lose a larger count of samples, and a short one larger factors.
	for oddWork(n) > max(16, 1_000_000/n) {
		n += step
	}
	return n
}

// oddWork counts the products a sample that the odd factors of a length cost.
func oddWork(n int) (work int) {
	for _, factor := range factorsOf(n) {
		work += factor * (factor % 2)
	}
	return work
}

// Transform returns the cells of each piece, by rising frequency. It transforms the changes from
// sample to sample, each channel times its scale. That keeps every response between the channels, and takes out levels and ramps.
func Transform(pieces []Record, scales []float64, drivers int, width Spacing) [][]Cell {
	cells := make([][]Cell, len(pieces))
	parallel.Chunks(len(pieces), (len(pieces)+1)/2, func(lo, hi int) {
		var t transformer
		for k := lo; k < hi; k++ {
			columns, length := pieces[k].Columns(), pieces[k].Samples()
			if !pieces[k].Periodic {
				length--
			}
			if len(t.changes) != length {
				t = transformer{newFFT(length), make([]complex128, length), make([]complex128, length), cmat.New(len(columns), (length+1)/2)}
			}
			for c := 0; c < len(columns); c += 2 {
				t.transformPair(c, min(c+1, len(columns)-1), columns, scales)
			}
			cells[k] = t.gather(drivers, width)
		}
	})
	return cells
}

// transformer has the tables and the memory for pieces of one length.
type transformer struct {
	fft
	changes, spare []complex128
	// lines has a row for each channel, up to the Nyquist frequency.
	lines cmat.Mat
}

// transformPair takes two channels as the real and the imaginary part of one signal.
func (t *transformer) transformPair(first, second int, columns []dense.Mat, scales []float64) {
	n, a, b := len(t.changes), columns[first], columns[second]
	half := 0.5 / math.Sqrt(float64(n))
	scaleA, scaleB, last := half*scales[first], half*scales[second], complex(a.Data[0], b.Data[0])
	for k := range t.changes {
		row := k + 1
		if row == a.Rows {
			row = 0
		}
		now := complex(a.Data[row*a.Stride], b.Data[row*b.Stride])
		t.changes[k], last = complex(scaleA*real(now-last), scaleB*imag(now-last)), now
	}
	t.changes, t.spare = t.transform(t.changes, t.spare)
	ofA, ofB := t.lines.Row(first), t.lines.Row(second)
	for k := 1; k < len(ofA); k++ {
		line, mirror := t.changes[k], cmplx.Conj(t.changes[n-k])
		ofB[k], ofA[k] = complex(imag(line-mirror), -real(line-mirror)), line+mirror
	}
}

func (t *transformer) gather(drivers int, width Spacing) []Cell {
	n, channels := len(t.changes), t.lines.Rows
	edges, end := []int{1}, (n+1)/2
	for first := 1; first < end; {
		// Even cells would mistake the slope of one input's response for a response to a delayed copy of it.
		_, jitter := math.Modf(float64(len(edges)) * math.Phi)
		first = min(first+max(int((0.6+0.8*jitter)*width.At(float64(first)/float64(n))*float64(n)), 1), end)
		edges = append(edges, first)
	}
	size := channels + 1
	cells, slab := make([]Cell, len(edges)-1), make([]complex128, (len(edges)-1)*size*size)
	for k := range cells {
		first, end := edges[k], edges[k+1]
		gram := cmat.Mat{Rows: size, Cols: size, Data: slab[k*size*size:][:size*size]}
		middle, power, moment := float64(first+end-1)/2, 0.0, 0.0
		for a := range channels {
			own, total := t.lines.Row(a)[first:end], complex128(0)
			for b := a; b < channels; b++ {
				sum := complex128(0)
				for line, value := range t.lines.Row(b)[first:end] {
					sum += cmplx.Conj(own[line]) * value
				}
				gram.Data[a*size+b], gram.Data[b*size+a] = sum, cmplx.Conj(sum)
			}
			for line, value := range own {
				total += value
				if a < drivers {
					power, moment = power+cmat.Squared(value), moment+cmat.Squared(value)*float64(first+line)
				}
			}
			gram.Data[channels*size+a], gram.Data[a*size+channels] = total, cmplx.Conj(total)
		}
		gram.Data[size*size-1] = complex(float64(end-first), 0)
		if power > 0 {
			middle = moment / power
		}
		cells[k] = Cell{Frequency: middle / float64(n), Lines: end - first, Gram: gram}
	}
	return cells
}
