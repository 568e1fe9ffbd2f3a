package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/sysid"
)

// choiceSection shows how the model came about.
func (r *fitReport) choiceSection() plot.Section {
	s := plot.Section{Title: "Order and method"}
	order, _, _ := r.Model.Dims()
	if len(r.SingularValues) > 1 {
		s.Figures = append(s.Figures, singularValueFigure(r.SingularValues, order))
	}
	if len(r.Candidates) > 0 {
		s.Figures = append(s.Figures, candidateFigure(r.Candidates, r.Criterion))
	}
	if len(r.History) > 0 {
		figures := modelplot.Convergence(r.History)
		figures[0].Title, figures[0].Remark = "Convergence of "+string(r.Method), strings.ReplaceAll(string(r.Status), "_", " ")
		s.Figures = append(s.Figures, figures...)
	}
	return s
}

func counting(count int) []float64 {
	numbers := make([]float64, count)
	for i := range numbers {
		numbers[i] = float64(i + 1)
	}
	return numbers
}

func singularValueFigure(values []float64, order int) plot.Figure {
	values = values[:min(len(values), max(20, 2*order))]
	x, kept := counting(len(values)), min(order, len(values))
	return plot.Figure{
		Title: "Singular values", Remark: "a drop after the n-th suggests order n", Size: plot.Half,
		X: plot.Axis{Name: "number", Whole: true}, Y: plot.Axis{Name: "relative to the first", Log: true},
		Traces: []plot.Series{
			{Name: fmt.Sprint("order ", order), Color: plot.Blue, Style: plot.Linked, X: x[:kept], Y: values[:kept]},
			{Name: "left out", Color: plot.Grey, Style: plot.Linked, X: x[kept:], Y: values[kept:]},
		},
	}
}

// candidateFigure shows each candidate's fit, of the kind that the criterion rests on.
func candidateFigure(candidates []sysid.Candidate, criterion sysid.Criterion) plot.Figure {
	f := plot.Figure{Title: "Candidates", Size: plot.Half, X: plot.Axis{Name: "order", Whole: true}, Y: plot.Axis{Name: "simulation fit (%)"}}
	switch criterion {
	case sysid.ByLikelihood:
		f.Remark, f.Y.Name = "chosen by BIC, which charges for each parameter", "one-step prediction fit (%)"
	case sysid.ByHeldBackError:
		f.Remark = "on held-back blocks of the training data"
	case sysid.ByReference:
		f.Remark, f.Y.Name = "chosen by BIC, which charges for each parameter", "fit to the reference's response (%)"
	case sysid.ByTrainingError:
		f.Remark = "on the training data, with a charge for each parameter"
	}
	sorted := slices.SortedStableFunc(slices.Values(candidates), func(a, b sysid.Candidate) int {
		return cmp.Or(cmp.Compare(a.Method, b.Method), cmp.Compare(a.Order, b.Order))
	})
	chosen := plot.Series{Name: "chosen", Color: plot.Ink, Style: plot.Rings}
	var fits []float64
	for i, c := range sorted {
		if i == 0 || c.Method != sorted[i-1].Method {
			f.Traces = append(f.Traces, plot.Series{Name: string(c.Method), Style: plot.Linked})
		}
		f.Traces[len(f.Traces)-1].Add(float64(c.Order), c.Fit)
		fits = append(fits, c.Fit)
		if c.Chosen {
			chosen.Add(float64(c.Order), c.Fit)
		}
	}
	if len(chosen.X) > 1 {
		chosen.Name = "averaged"
	}
	f.Traces = append(f.Traces, chosen)
	// An impulse response of a hundred states would crowd the usual orders into a corner.
	const mostLinear = 40
	if slices.ContainsFunc(candidates, func(c sysid.Candidate) bool { return c.Order > mostLinear }) {
		highest := slices.MaxFunc(candidates, func(a, b sysid.Candidate) int { return cmp.Compare(a.Order, b.Order) }).Order
		f.X = plot.Axis{Name: "order", Log: true, Low: 1, High: 1.2 * float64(highest)}
	}
	// Hopeless candidates would flatten the differences between the good ones.
	const shownPoints = 30
	if lowest, highest := plot.Extent(fits); highest-lowest > shownPoints {
		f.Y.High = 5 * math.Ceil(highest/5)
		lowestChosen, _ := plot.Extent(chosen.Y)
		f.Y.Low = min(f.Y.High-shownPoints, 5*math.Floor(lowestChosen/5))
	}
	return f
}
