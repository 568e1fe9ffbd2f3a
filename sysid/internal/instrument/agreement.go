package instrument

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/ss"
)

// Agreement compares a plant with the response that the references cause.
type Agreement struct {
	// Deviance follows χ² with Count degrees of freedom if the plant is true.
	Deviance float64
	Count    int
	// Error is how far the plant is from that response, as a share of it and with each band weighed by how well it
	// is known. Noise is what a true plant would get.
	Error, Noise float64
	// Worst is the largest share by which it misses some neighbouring bands beyond doubt, or 0. Where is their frequency.
	Worst, Where float64
	// Informative counts the real numbers that the references tell of the plant.
	Informative int
}

// Test returns the agreement of a plant behind its dead times, less the first skip samples of each
// record. It reports false if the data cannot tell.
func (d Data) Test(ctx context.Context, system ss.System, delay []int, skip int) (Agreement, bool) {
	m := d.behind(delay, skip)
	p, ok := plant{System: system}.triangular()
	if !ok || len(m.bands) == 0 {
		return Agreement{}, false
	}
	a := m.agreement(m.started(p).descended(ctx, transients).plant)
	// One tone leaks into many bands.
	a.Informative = min(a.Informative, 2*d.Inputs*d.Outputs*d.points)
	return a, true
}

// AsGood reports whether a plant is no further behind one of so many parameters than fitting those gains by chance.
func AsGood(a, fitted Agreement, parameters int) bool {
	const standardDeviations = 3
	k := float64(parameters)
	return a.Deviance-fitted.Deviance < (k+standardDeviations*math.Sqrt(2*k))*max(fitted.Deviance/float64(fitted.Count), 1)
}

// started begins a descent from a plant of other moments, with its transients fitted anew.
func (m *moments) started(p plant) *descent {
	p.System = forRecords(p.System, m.inputs, m.records)
	d := m.descentFrom(p)
	for range 3 {
		d.linearise(transients, d.misfits)
		if next := d.step(leastDamping); next != nil {
			d = next
		}
	}
	return d
}

func (m *moments) agreement(p plant) Agreement {
	// The response, the misfit and what chance gives are in units of the noise's variance.
	type powers struct{ frequency, response, misfit, chance, deviance float64 }
	a := Agreement{Count: m.count}
	var bands []powers
	for k, f := range m.misfits(p, resolution) {
		b := &m.bands[k]
		whitener, spare := f.noise.RootInverse(), b.lines-float64(f.along.Rows)
		outputs := b.response.Times(whitener)
		own := powers{frequency: b.frequency(), chance: float64(len(outputs.Data)), deviance: f.deviance(b, f.alongReferences())}
		for at, miss := range f.alongReferences().Times(whitener).Data {
			const plain = 9
			response := spare * cmat.Squared(outputs.Data[at])
			own.response, own.misfit = own.response+response, own.misfit+spare*cmat.Squared(miss)
			if response > plain {
				a.Informative += 2
			}
		}
		bands, a.Deviance = append(bands, own), a.Deviance+own.deviance
	}
	slices.SortStableFunc(bands, func(a, b powers) int { return cmp.Compare(a.frequency, b.frequency) })
	sum := func(some []powers) (total powers) {
		for _, b := range some {
			total = powers{0, total.response + b.response, total.misfit + b.misfit, total.chance + b.chance, total.deviance + b.deviance}
		}
		return total
	}
	total := sum(bands)
	a.Error, a.Noise = math.Sqrt(total.misfit/total.response), math.Sqrt(total.chance/total.response)
	for width := 1; width <= len(bands); width *= 3 {
		for first := 0; first+width <= len(bands); first++ {
			part := sum(bands[first : first+width])
			share := math.Sqrt(max(part.misfit-part.chance, 0) / part.response)
			if share > a.Worst && beyondDoubt(part.deviance, 2*part.chance) {
				a.Worst, a.Where = share, bands[first+width/2].frequency
			}
		}
	}
	return a
}

// beyondDoubt reports whether a deviance is too large for its degrees of freedom by six standard deviations, after Wilson and Hilferty.
func beyondDoubt(deviance, freedom float64) bool {
	variance := 2 / (9 * freedom)
	return math.Cbrt(deviance/freedom) > 1-variance+6*math.Sqrt(variance)
}
