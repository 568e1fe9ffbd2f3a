package instrument

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// place is that of a parameter in a step: see [plant.stepped].
type place struct{ row, column int }

// freedom says which parameters move, and how.
type freedom int

const (
	// transients moves those alone.
	transients freedom = iota
	// gains also moves B and D.
	gains
	// relocation moves the poles as vector fitting does: by a regression on the measured outputs, which needs no good start.
	relocation
	// everything descends on the deviance itself.
	everything
)

// places lists the parameters, with the transients first and those that mix the outputs last.
func (m *moments) places(p plant, free freedom) (all []place) {
	n, own := p.Order(), m.inputs+m.records
	add := func(rows, from, to int) {
		for column := from; column < to; column++ {
			for row := range rows {
				all = append(all, place{row, column})
			}
		}
	}
	add(n+m.outputs, m.inputs, own)
	for j := 0; j < m.inputs && free != transients; j++ {
		add(n+m.outputs*m.directs(p, j), j, j+1)
	}
	if free < relocation {
		return all
	}
	add(n-p.integrators, own, own+m.outputs)
	for i := range m.outputs {
		for j := range m.outputs {
			// A regression must not explain an output by itself.
			if j < i || free == everything && m.outputs > 1 {
				all = append(all, place{n + i, own + j})
			}
		}
	}
	return all
}

// directs is 1 if a plant has a direct term from an input, and otherwise 0. Behind a dead time, a state stands for one.
func (m *moments) directs(p plant, input int) int {
	if p.direct && m.delay[input] == 0 {
		return 1
	}
	return 0
}

// parameters counts those of a plant, less its transients.
func (m *moments) parameters(p plant) int {
	count := p.Order()*(m.inputs+m.outputs) - p.integrators
	for j := range m.inputs {
		count += m.outputs * m.directs(p, j)
	}
	return count
}

// misfit is what a plant leaves of one band.
type misfit struct {
	// resolvents has those of the cells, one above the other.
	resolvents cmat.Mat
	// weights has one for each cell. Feedback keeps the signals even over a band, so their noise
	// shows in the errors as the plant's gain does, which these undo.
	weights []float64
	// errors has a weighted row for each of the band's. along is their part along the instruments, in those as a basis.
	errors, along cmat.Mat
	// noise is the Gram matrix of the rest.
	noise cmat.Mat
}

// misfitOf takes errors under a share of the response for noise.
func (m *moments) misfitOf(p plant, transposed dense.Mat, b *band, share float64) misfit {
	n, outputs := p.Order(), m.outputs
	f := misfit{resolvents: cmat.New(len(b.cells)*outputs, n+outputs), errors: cmat.New(b.signals.Rows, outputs)}
	f.weights = make([]float64, len(b.cells))
	response, row := cmat.New(outputs, m.inputs+1), 0
	for k, c := range b.cells {
		resolvent := f.resolvent(k)
		p.resolvent(transposed, c.z, resolvent)
		spread := 0.0
		for i := range outputs {
			passed := 0.0
			for j := range response.Cols {
				input := j + b.record*(j/m.inputs)
				sum := complex(p.D.At(i, input), 0)
				for state, value := range resolvent.Row(i)[:n] {
					sum += cmat.Scaled(p.B.Data[state*p.B.Stride+input], value)
				}
				response.Row(i)[j] = sum
				passed += cmat.Squared(sum) * b.power[j+outputs*(j/m.inputs)]
			}
			spread += (1 + passed/b.power[m.inputs+i]) / float64(2*outputs)
		}
		f.weights[k] = 1 / math.Sqrt(spread)
		for ; row < c.end; row++ {
			signals := b.signals.Row(row)
			for i := range outputs {
				gains := response.Row(i)
				miss := signals[m.inputs+i] - gains[m.inputs]*signals[len(signals)-1]
				for j, u := range signals[:m.inputs] {
					miss -= gains[j] * u
				}
				f.errors.Row(row)[i] = cmat.Scaled(f.weights[k], miss)
			}
		}
	}
	scale := math.Sqrt(float64(len(f.weights)) / floats.Dot(f.weights, f.weights))
	floats.Scale(scale, f.weights)
	for k, miss := range f.errors.Data {
		f.errors.Data[k] = cmat.Scaled(scale, miss)
	}
	f.along, f.noise = b.instruments.Inner(f.errors), f.errors.Inner(f.errors)
	f.noise.AddScaled(-1, f.along.Inner(f.along))
	for i := range outputs {
		f.noise.Row(i)[i] += complex(share*share*b.responsePower(i)*(b.lines-float64(f.along.Rows))+1e-13*b.power[m.inputs+i], 0)
	}
	return f
}

func (f misfit) resolvent(cell int) cmat.Mat {
	size := f.errors.Cols * f.resolvents.Cols
	return cmat.Mat{Rows: f.errors.Cols, Cols: f.resolvents.Cols, Data: f.resolvents.Data[cell*size:][:size]}
}

// alongReferences leaves out the transient's instrument.
func (f misfit) alongReferences() cmat.Mat {
	return cmat.Mat{Rows: f.along.Rows - 1, Cols: f.along.Cols, Data: f.along.Data[f.along.Cols:]}
}

// with returns the Gram matrix of the noise and a part of the rest.
func (f misfit) with(along cmat.Mat) cmat.Mat {
	sum := along.Inner(along)
	sum.AddScaled(1, f.noise)
	return sum
}

// weight makes the deviance of a true plant follow χ² closely although the lines are few, by Bartlett's correction.
func (f misfit) weight(b *band) float64 { return 2*b.lines - float64(f.along.Rows+f.along.Cols) }

// deviance is that of Anderson and Rubin's test: how much more of the errors lies along some instruments than chance puts there.
func (f misfit) deviance(b *band, along cmat.Mat) (sum float64) {
	total, noise := f.with(along).Root(), f.noise.Root()
	for i := range total.Rows {
		sum += 2 * math.Log(real(total.At(i, i))/real(noise.At(i, i)))
	}
	if !(sum >= -1e-9) {
		return math.Inf(1)
	}
	return f.weight(b) * sum
}

func (m *moments) misfits(p plant, share float64) []misfit {
	transposed := p.A.Transposed()
	return list.Map(list.Span(0, len(m.bands)), func(k int) misfit { return m.misfitOf(p, transposed, &m.bands[k], share) })
}

// deviances returns the cost that a fit descends on, and the deviance by which fits are compared. The noise has a
// transient of its own, which spare modes would follow, so the second leaves that out unless it is gross.
func (m *moments) deviances(misfits []misfit) (cost, deviance float64) {
	const gross = 3
	for k, f := range misfits {
		cost, deviance = cost+f.deviance(&m.bands[k], f.along), deviance+f.deviance(&m.bands[k], f.alongReferences())
	}
	return cost, max(deviance, cost-gross*float64(m.ofTransients()))
}

// ofTransients counts the real equations that the transient's instrument gives.
func (m *moments) ofTransients() int { return 2 * m.outputs * len(m.bands) }

// equations returns the triangular factor of the least squares for a step, with the right-hand side as its last column.
func (m *moments) equations(misfits []misfit, free freedom, places []place) dense.Mat {
	system, first := dense.New(max(m.count+m.ofTransients(), len(places)+1), len(places)+1), 0
	for k, f := range misfits {
		b := &m.bands[k]
		instruments, whitener := b.instruments, f.noise.RootInverse()
		switch free {
		case everything:
			// The noise depends on the plant too. Without that term, weak instruments would pull towards the controller's inverse.
			unexplained := f.errors.Clone()
			unexplained.AddScaled(-1, instruments.Times(f.along))
			instruments = instruments.Clone()
			instruments.AddScaled(-1, unexplained.Times(whitener.Times(f.along.Times(whitener).Adjoint())))
			whitener = f.with(f.along).RootInverse()
		case gains:
			// A fresh start leaves errors that say nothing of the noise.
			whitener = cmat.New(m.outputs, m.outputs)
			for i := range m.outputs {
				whitener.Row(i)[i] = complex(1/math.Sqrt(b.power[m.inputs+i]*b.lines), 0)
			}
		}
		for i, value := range whitener.Data {
			whitener.Data[i] = cmat.Scaled(math.Sqrt(f.weight(b)), value)
		}
		slopes, sides := m.slopes(b, f, instruments, free == everything), f.along.Times(whitener)
		for q := range sides.Rows {
			for i := range sides.Cols {
				re, im := system.Row(first), system.Row(first+1)
				for at, place := range places {
					signal := m.signalOf(place.column, b.record)
					if signal < 0 {
						continue
					}
					sum := complex128(0)
					for output := range i + 1 {
						sum += slopes.At(q*b.signals.Cols+signal, output*f.resolvents.Cols+place.row) * whitener.At(output, i)
					}
					re[at], im[at] = real(sum), imag(sum)
				}
				re[len(places)], im[len(places)], first = real(sides.At(q, i)), imag(sides.At(q, i)), first+2
			}
		}
	}
	return dense.QRTriangle(system)
}

// signalOf returns the column of a band's signals that one of a step acts on, or −1 for the transient of another record.
func (m *moments) signalOf(column, record int) int {
	switch {
	case column < m.inputs:
		return column
	case column >= m.inputs+m.records:
		return column - m.records
	case column == m.inputs+record:
		return m.inputs + m.outputs
	}
	return -1
}

// slopes returns how the response along the instruments changes in a step. It has a row for each instrument
// and signal, and a column for each output and row of the step. The outputs among the signals are measured, or else modelled.
func (m *moments) slopes(b *band, f misfit, instruments cmat.Mat, modelled bool) cmat.Mat {
	// The sum over the cells is the bulk of all work, so it is one real product.
	left, right := dense.New(len(b.cells), 2*instruments.Cols*b.signals.Cols), dense.New(len(b.cells), 2*m.outputs*f.resolvents.Cols)
	signals, row := make([]complex128, b.signals.Cols), 0
	for k, c := range b.cells {
		sums := left.Row(k)
		for ; row < c.end; row++ {
			for s, signal := range b.signals.Row(row) {
				signals[s] = cmat.Scaled(f.weights[k], signal)
			}
			for i := 0; modelled && i < m.outputs; i++ {
				signals[m.inputs+i] -= f.errors.At(row, i)
			}
			for q, instrument := range instruments.Row(row) {
				own := sums[2*q*len(signals):]
				for s, signal := range signals {
					// The transient must not gain by swelling the noise, so it keeps the plain instruments.
					if s == len(signals)-1 {
						instrument = b.instruments.At(row, q)
					}
					product := cmplx.Conj(instrument) * signal
					own[2*s], own[2*s+1] = own[2*s]+real(product), own[2*s+1]+imag(product)
				}
			}
		}
		parts := right.Row(k)
		for at, value := range f.resolvent(k).Data {
			parts[2*at], parts[2*at+1] = real(value), imag(value)
		}
	}
	product, slopes := dense.MulTN(left, right), cmat.New(left.Cols/2, right.Cols/2)
	for i := range slopes.Rows {
		re, im := product.Row(2*i), product.Row(2*i+1)
		for j := range slopes.Cols {
			slopes.Row(i)[j] = complex(re[2*j]-im[2*j+1], re[2*j+1]+im[2*j])
		}
	}
	return slopes
}
