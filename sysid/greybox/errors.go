package greybox

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/noise"
)

const (
	// The slopes come from steps of this share of a parameter, to second order.
	differenceStep = 1e-4
	// Slopes of unit size that cancel to this are dependent, but for the error of those steps.
	cancelled = 2e-6
	// A parameter takes part in such a cancellation if it has this share of it.
	involved = 1e-3
	// A parameter is determined if its standard error is under this share of its value.
	mostError = 0.25
	// Above this correlation, two parameters that are not determined stand in for each other.
	tangled = 0.95
)

// magnitude is the size against which changes of the i-th free parameter are measured.
func (p *problem) magnitude(values []float64, i int) float64 {
	return max(p.size(values, p.free[i]), 0.01*math.Abs(newAxis(p.structure.Parameters[p.free[i]]).unit))
}

// size is that of a parameter, or of the greatest value in its table.
func (p *problem) size(values []float64, parameter int) (size float64) {
	table := p.structure.Parameters[parameter].Table
	for k, other := range p.structure.Parameters {
		if k == parameter || table != "" && other.Table == table {
			size = max(size, math.Abs(values[k]))
		}
	}
	return size
}

// slopes returns the residuals and, a row each, their derivatives by the free parameters.
func (p *problem) slopes(at *point) (residuals []float64, slopes dense.Mat) {
	residuals = p.residuals(at.criterion, at.values)
	slopes = dense.New(len(p.free), len(residuals))
	p.eachFree(func(i, k int) {
		// If the first step is not smooth, the parameter may have shrunk far below its start. Or
		// the equations have a corner, which makes their integration rough, and a longer step has to bridge that.
		const smooth = 1e-3
		least, size := math.Inf(1), p.magnitude(at.values, i)
		for _, scale := range slices.Compact([]float64{size, math.Abs(at.values[k]), 10 * size, 100 * size}) {
			slope, roughness := p.slope(at, residuals, k, differenceStep*scale)
			if roughness < least {
				least = roughness
				copy(slopes.Row(i), slope)
			}
			if least < smooth {
				break
			}
		}
	})
	return residuals, slopes
}

// slope returns the derivative of the residuals by a parameter, and the share by which it differs between two steps. That is infinite if there is none.
func (p *problem) slope(at *point, residuals []float64, parameter int, step float64) (slope []float64, roughness float64) {
	if _, upper := p.structure.Parameters[parameter].bounds(); at.values[parameter]+2*step > upper {
		step = -step
	}
	near, far := slices.Clone(at.values), slices.Clone(at.values)
	near[parameter], far[parameter] = near[parameter]+step, far[parameter]+2*step
	a, b := p.residuals(at.criterion, near), p.residuals(at.criterion, far)
	if a == nil || b == nil {
		return nil, math.Inf(1)
	}
	slope = make([]float64, len(residuals))
	for t, r := range residuals {
		slope[t] = (4*(a[t]-r) - (b[t] - r)) / (2 * step)
		bend := (b[t] - 2*a[t] + r) / step
		roughness += bend * bend
	}
	return slope, math.Sqrt((roughness + 1e-300) / (dense.Dot(slope, slope) + 1e-300))
}

// information is what the data says about the free parameters.
type information struct {
	// factor is their covariance factor, in the directions that the data sees.
	factor dense.Mat
	// idle marks those without any effect, and confounded those of which a combination has none.
	idle, confounded []bool
	// pull is the Gauss-Newton step of each on its own, in standard errors.
	pull []float64
	// residuals have this deviation, and slopes has their derivatives at unit size.
	residuals []float64
	deviation float64
	slopes    dense.Mat
}

func (p *problem) information(at *point) (information, error) {
	n := len(p.free)
	residuals, slopes := p.slopes(at)
	if residuals == nil {
		return information{}, lsq.ErrNoCovariance
	}
	scored := -n
	for _, c := range at.pieces {
		for _, s := range c.series {
			scored += s.Scored() - 1
		}
		scored -= p.states
	}
	deviation := math.Sqrt(dense.Dot(residuals, residuals) / float64(max(scored, 1)))
	// The outputs have unit variance, so this is the size that a slope can have.
	reference := slices.Max(at.weights) * math.Sqrt(float64(len(residuals)))
	info := information{idle: make([]bool, n), confounded: make([]bool, n), pull: make([]float64, n)}
	info.residuals, info.deviation, info.slopes = residuals, deviation, slopes
	scales := make([]float64, n)
	for i := range n {
		size := math.Sqrt(dense.Dot(slopes.Row(i), slopes.Row(i)))
		if info.idle[i] = size*p.magnitude(at.values, i) < 1e-8*reference; !info.idle[i] {
			scales[i] = 1 / size
		}
		dense.Scal(scales[i], slopes.Row(i))
		info.pull[i] = -dense.Dot(slopes.Row(i), residuals) / deviation
	}
	_, values, vectors, ok := dense.SVD(dense.QRTriangle(slopes.Transposed()))
	if !ok {
		return info, lsq.ErrNoCovariance
	}
	info.factor = dense.New(len(values), n)
	for k, value := range values {
		for i := range n {
			if value > cancelled {
				info.factor.Set(k, i, deviation/value*vectors.At(i, k)*scales[i])
			} else if math.Abs(vectors.At(i, k)) > involved && !info.idle[i] {
				info.confounded[i] = true
			}
		}
	}
	if at.uneven {
		info.widen(at.criterion, scales)
	}
	return info, nil
}

// widen raises each standard error to the scatter of what the residuals add to that parameter. The slopes were multiplied by the scales.
func (info *information) widen(cr criterion, scales []float64) {
	sizes := list.Map(scales, func(scale float64) float64 { return 1 / cmp.Or(scale, 1) / (info.deviation * info.deviation) })
	influences := dense.Mul(dense.MulTN(info.factor, info.factor).Rescaled(nil, sizes), info.slopes).Rescaled(nil, info.residuals)
	widening := ss.StandardErrors(info.factor)
	for i, claimed := range widening {
		widening[i] = max(1, cr.scatter(influences.Row(i))/(claimed+1e-300))
	}
	info.factor = info.factor.Rescaled(nil, widening)
}

// scatter returns the standard error of the sum of some terms, laid out as the residuals are, without taking them to be alike
// or independent: the greater of the estimates from single samples and from a few long blocks.
func (cr criterion) scatter(terms []float64) (greatest float64) {
	const blocks = 12
	var samples []float64
	for _, c := range cr.pieces {
		own := dense.Wrap(len(c.series), c.hi-c.lo, terms)
		samples, terms = append(samples, own.ColumnSums()...), terms[own.Rows*own.Cols:]
	}
	sums := make([]float64, blocks)
	for t, term := range samples {
		sums[t*blocks/len(samples)] += term
	}
	return math.Sqrt(max(dense.Dot(samples, samples), dense.Dot(sums, sums)*blocks/(blocks-1)))
}

// conclude sets the parameters, their errors and the model, and says what the data leaves open.
func (p *problem) conclude(at *point, result *Result) error {
	info, err := p.information(at)
	if err != nil {
		return err
	}
	if err := p.allowForMisfit(at, info, result); err != nil {
		return err
	}
	if at.finer != nil {
		// Halving the steps removes at least half of the error of the integration.
		shift := list.Map(p.free, func(k int) float64 { return 2 * (at.finer[k] - at.values[k]) })
		info.factor = dense.Stack(info.factor, dense.Wrap(1, len(shift), shift))
	}
	covariance := dense.MulTN(info.factor, info.factor)
	for k, parameter := range p.structure.Parameters {
		result.Parameters = append(result.Parameters, Estimate{Name: parameter.Name, Value: at.values[k], Fixed: parameter.Fixed})
	}
	all := len(result.Parameters)
	result.Correlation = mat.NewSymDense(all, slices.Repeat([]float64{math.NaN()}, all*all))
	for i, k := range p.free {
		if result.Parameters[k].StandardError = math.Sqrt(covariance.At(i, i)); info.idle[i] || info.confounded[i] {
			result.Parameters[k].StandardError = math.Inf(1)
			continue
		}
		for j, l := range p.free[:i+1] {
			if !math.IsInf(result.Parameters[l].StandardError, 0) {
				result.Correlation.SetSym(k, l, covariance.At(i, j)/math.Sqrt(covariance.At(i, i)*covariance.At(j, j)))
			}
		}
	}
	p.judge(at, info, result)
	p.form.finish(at, info, result)
	return nil
}

func (p *problem) judge(at *point, info information, result *Result) {
	var idle, unvisited, confounded, vague []string
	for i, k := range p.free {
		e, parameter := result.Parameters[k], p.structure.Parameters[k]
		lower, upper := parameter.bounds()
		slack := 1e-5 * p.magnitude(at.values, i)
		pressed := e.Value <= lower+slack && info.pull[i] < 0 || e.Value >= upper-slack && info.pull[i] > 0
		unsure := e.StandardError > mostError*p.size(at.values, k)
		// An offset that was guessed to be 0 may well be.
		nearZero := e.StandardError < mostError*math.Abs(parameter.Start) || parameter.Start == 0 && result.partners(k) == nil
		switch {
		case info.idle[i] && parameter.Table != "":
			unvisited = append(unvisited, e.Name)
		case info.idle[i]:
			idle = append(idle, e.Name)
		case info.confounded[i]:
			confounded = append(confounded, e.Name)
		case pressed && math.Abs(info.pull[i]) > 3:
			result.Warnings.Doubt("structure_at_bound", "%s is held at its bound, and the data pulls it beyond: "+
				"widen the bound, or look for a wrong sign or a missing term", e.Name)
		case unsure && nearZero:
			result.Warnings.Add("structure_near_zero", "%s is %.2g ± %.2g, which the data hardly tells from 0", e.Name, e.Value, e.StandardError)
		case unsure:
			vague = append(vague, p.describeVague(result, k))
		}
	}
	if len(idle) > 0 {
		result.Warnings.Doubt("structure_no_effect", "%s: no effect on the outputs is left once the initial state and the offsets are fitted, "+
			"so the data says nothing about it", strings.Join(idle, ", "))
	}
	if len(unvisited) > 0 {
		result.Warnings.Doubt("structure_table_unvisited", "the data to fit to does not reach %s: "+
			"test over the whole table, or leave those points out", strings.Join(unvisited, ", "))
	}
	if len(confounded) > 0 {
		result.Warnings.Doubt("structure_confounded", "the data cannot tell %s apart, as only a combination of them affects the outputs: "+
			"fix one at a known value, or measure another signal", strings.Join(confounded, " and "))
	}
	if len(vague) > 0 {
		result.Warnings.Doubt("structure_uncertain", "the data hardly determines %s: excite the plant more richly, or fix a parameter", strings.Join(vague, "; "))
	}
	if at.status == sysidkit.IterationLimit {
		result.Warnings.Doubt("structure_not_converged", "the search had not settled when it stopped: start it again from these values")
	}
}

// partners names the parameters that can stand in for one.
func (r *Result) partners(k int) (names []string) {
	for l, other := range r.Parameters {
		if l != k && math.Abs(r.Correlation.At(k, l)) > tangled {
			names = append(names, other.Name)
		}
	}
	return names
}

func (p *problem) describeVague(result *Result, k int) string {
	e := result.Parameters[k]
	text := fmt.Sprintf("%s (%.3g ± %.2g)", e.Name, e.Value, e.StandardError)
	if partners := result.partners(k); partners != nil {
		text += ", which it barely tells from " + strings.Join(partners, " and ")
	}
	return text
}

// setNoise gives a model the innovations and the disturbances of its outputs.
func (p *problem) setNoise(model *lti.Model, weights []float64, models []noise.Model) {
	variances := dense.New(p.outputs, p.outputs)
	for j, weight := range weights {
		deviation := p.sizes[j] / weight
		variances.Set(j, j, deviation*deviation*p.Dt)
	}
	model.NoiseCovariance = variances.Sym()
	if d := noise.Disturbance(models, p.Samples()); d != nil {
		// Noise too quick for a continuous filter is left to NoiseCovariance.
		if m, err := (&lti.Model{A: d.A, B: d.K, C: d.C, Dt: p.Dt}).Convert(0, lti.ConvertOptions{}); err == nil {
			model.Disturbance = &lti.Disturbance{A: m.A, K: m.B, C: m.C}
		}
	}
}
