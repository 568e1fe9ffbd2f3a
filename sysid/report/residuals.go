package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot"
)

const (
	// Correlations are taken on at most correlatedSamples, over at most mostLags.
	correlatedSamples, mostLags = 100_000, 30
	// A shorter validation part than this says too little about the residuals.
	fewestCorrelated = 100
)

// correlation is that of the residuals with themselves or with an input.
type correlation struct {
	lags, values []float64
	// bound holds 95% of the values when the two are independent.
	bound float64
}

// significant reports whether the past explains more of the residuals than
// chance would at any of the lags, and enough to matter.
func (c correlation) significant() bool {
	for k, v := range c.values {
		if c.lags[k] > 0 && math.Abs(v) > max(1.75*c.bound, 0.05) {
			return true
		}
	}
	return false
}

// figure remarks that the correlation is significant with finding, and otherwise that it is not.
func (c correlation) figure(title, finding string, size plot.Size) plot.Figure {
	remark := "no clear pattern"
	if c.significant() {
		remark = finding
	}
	edges := []float64{c.lags[0] - 1, c.lags[len(c.lags)-1] + 1}
	return plot.Figure{
		Title: title, Remark: remark, Size: size + plot.Low,
		X: plot.Axis{Name: "lag (samples)", Low: edges[0], High: edges[1]}, Y: plot.Axis{Name: "correlation"},
		Traces: []plot.Series{
			{Name: "95% if independent", Color: plot.Green, X: edges, Y: []float64{-c.bound, -c.bound}, Upper: []float64{c.bound, c.bound}},
			{Name: "correlation", Color: plot.Blue, Style: plot.Linked, X: c.lags, Y: c.values},
		},
	}
}

// diagnosis is what the one-step residuals of an output show.
type diagnosis struct {
	own        correlation
	withInputs []correlation
	// outliers counts the residuals that are far beyond the usual ones.
	outliers int
}

// correlator correlates signals over the validation stretches if they are long
// enough, and otherwise over the training ones.
type correlator struct {
	timeline   *timeline
	validation bool
	lags       int
	inputs     []standardised
}

func newCorrelator(l *timeline) *correlator {
	c := &correlator{timeline: l, validation: l.count(true) >= fewestCorrelated}
	c.lags = max(1, min(mostLags, l.count(c.validation)/4))
	for j := range l.inputs {
		c.inputs = append(c.inputs, c.standardise(func(index int) []float64 { return l.stretches[index].input(j) }))
	}
	return c
}

// standardised is a signal with mean 0 and norm 1. Zeros stand for its missing
// values and keep its stretches further apart than the longest lag.
type standardised struct {
	values []float64
	count  int
	// own is the autocorrelation from lag 1.
	own []float64
}

func (c *correlator) standardise(signal func(index int) []float64) standardised {
	var s standardised
	room, sum := correlatedSamples, 0.0
	for index, stretch := range c.timeline.stretches {
		if stretch.validation == c.validation && room > 0 {
			part := signal(index)[:min(room, stretch.samples())]
			s.values = slices.Concat(s.values, part, slices.Repeat([]float64{math.NaN()}, c.lags))
			room -= len(part)
		}
	}
	for _, v := range s.values {
		if dense.Finite(v) {
			sum, s.count = sum+v, s.count+1
		}
	}
	for t, v := range s.values {
		if s.values[t] = v - sum/float64(s.count); !dense.Finite(v) {
			s.values[t] = 0
		}
	}
	if norm := floats.Norm(s.values, 2); norm > 0 {
		floats.Scale(1/norm, s.values)
	}
	for lag := 1; lag <= c.lags; lag++ {
		s.own = append(s.own, lagged(s.values, s.values, lag))
	}
	return s
}

// lagged returns the sum of a(t) b(t − lag).
func lagged(a, b []float64, lag int) float64 {
	if lag < 0 {
		return lagged(b, a, -lag)
	}
	return dense.Dot(a[lag:], b[:len(b)-lag])
}

func (c *correlator) diagnose(residuals func(index int) []float64) diagnosis {
	e := c.standardise(residuals)
	d := diagnosis{own: correlation{lags: counting(c.lags), values: e.own, bound: plot.Z95 / math.Sqrt(float64(e.count))}}
	for _, u := range c.inputs {
		// Bartlett's formula: two coloured signals correlate more by chance than white ones.
		widening := max(1, 1+2*floats.Dot(e.own, u.own))
		cross := correlation{bound: d.own.bound * math.Sqrt(widening)}
		for lag := -c.lags; lag <= c.lags; lag++ {
			cross.lags, cross.values = append(cross.lags, float64(lag)), append(cross.values, lagged(e.values, u.values, lag))
		}
		d.withInputs = append(d.withInputs, cross)
	}
	d.outliers = countOutliers(e.values)
	return d
}

// countOutliers counts the values beyond eight standard deviations, as the median tells them.
func countOutliers(centred []float64) int {
	var sizes []float64
	for _, v := range centred {
		if v != 0 {
			sizes = append(sizes, math.Abs(v))
		}
	}
	if len(sizes) == 0 {
		return 0
	}
	slices.Sort(sizes)
	const medianOfNormal = 0.6745
	first, _ := slices.BinarySearch(sizes, 8*sizes[len(sizes)/2]/medianOfNormal)
	return len(sizes) - first
}
