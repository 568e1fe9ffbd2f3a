package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/sysid"
)

// choiceSection shows how the model came about.
func (r *fitReport) choiceSection() section {
	s := section{Title: "Order and method"}
	order, _, _ := r.Model.Dims()
	if len(r.SingularValues) > 1 {
		s.Figures = append(s.Figures, singularValueFigure(r.SingularValues, order))
	}
	if len(r.Candidates) > 0 {
		s.Figures = append(s.Figures, candidateFigure(r.Candidates, r.Criterion))
	}
	if len(r.History) > 0 {
		s.Figures = append(s.Figures, r.convergenceFigures()...)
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

func singularValueFigure(values []float64, order int) figure {
	values = values[:min(len(values), max(20, 2*order))]
	x, kept := counting(len(values)), min(order, len(values))
	return figure{
		Title: "Singular values", Remark: "a drop after the n-th suggests order n", Size: half,
		x: axis{name: "number", whole: true}, y: axis{name: "relative to the first", log: true},
		traces: []trace{
			{name: fmt.Sprint("order ", order), color: blue, style: linked, x: x[:kept], y: values[:kept]},
			{name: "left out", color: grey, style: linked, x: x[kept:], y: values[kept:]},
		},
	}
}

// candidateFigure shows each candidate's fit, of the kind that the criterion rests on.
func candidateFigure(candidates []sysid.Candidate, criterion sysid.Criterion) figure {
	f := figure{Title: "Candidates", Size: half, x: axis{name: "order", whole: true}, y: axis{name: "simulation fit (%)"}}
	switch criterion {
	case sysid.ByLikelihood:
		f.Remark, f.y.name = "chosen by BIC, which charges for each parameter", "one-step prediction fit (%)"
	case sysid.ByHeldBackError:
		f.Remark = "on held-back blocks of the training data"
	case sysid.ByTrainingError:
		f.Remark = "on the training data, with a charge for each parameter"
	}
	sorted := slices.SortedStableFunc(slices.Values(candidates), func(a, b sysid.Candidate) int {
		return cmp.Or(cmp.Compare(a.Method, b.Method), cmp.Compare(a.Order, b.Order))
	})
	chosen := trace{name: "chosen", color: ink, style: rings}
	var fits []float64
	for i, c := range sorted {
		if i == 0 || c.Method != sorted[i-1].Method {
			f.traces = append(f.traces, trace{name: string(c.Method), color: seriesColor(len(f.traces)), style: linked})
		}
		t := &f.traces[len(f.traces)-1]
		t.x, t.y, fits = append(t.x, float64(c.Order)), append(t.y, c.Fit), append(fits, c.Fit)
		if c.Chosen {
			chosen.x, chosen.y = append(chosen.x, float64(c.Order)), append(chosen.y, c.Fit)
		}
	}
	if len(chosen.x) > 1 {
		chosen.name = "averaged"
	}
	f.traces = append(f.traces, chosen)
	// An impulse response of a hundred states would crowd the usual orders into a corner.
	const mostLinear = 40
	if slices.ContainsFunc(candidates, func(c sysid.Candidate) bool { return c.Order > mostLinear }) {
		highest := slices.MaxFunc(candidates, func(a, b sysid.Candidate) int { return cmp.Compare(a.Order, b.Order) }).Order
		f.x = axis{name: "order", log: true, low: 1, high: 1.2 * float64(highest)}
	}
	// Hopeless candidates would flatten the differences between the good ones.
	const shownPoints = 30
	if lowest, highest := extent(fits); highest-lowest > shownPoints {
		f.y.high = 5 * math.Ceil(highest/5)
		lowestChosen, _ := extent(chosen.y)
		f.y.low = min(f.y.high-shownPoints, 5*math.Floor(lowestChosen/5))
	}
	return f
}

func (r *fitReport) convergenceFigures() []figure {
	var gap, weight, objective []float64
	for _, step := range r.History {
		gap, weight, objective = append(gap, step.Gap), append(weight, step.Weight), append(objective, step.Objective)
	}
	steps, x := counting(len(gap)), axis{name: "iteration", whole: true}
	misfit := figure{
		Title: "Misfit", Size: half, x: x, y: axis{name: "objective"},
		traces: []trace{{name: "objective", color: blue, style: linked, x: steps, y: objective}},
	}
	if slices.Max(gap) <= 0 {
		misfit.Title, misfit.Remark = "Convergence of "+string(r.Method), strings.ReplaceAll(string(r.Status), "_", " ")
		return []figure{misfit}
	}
	rank := figure{
		Title: "Convergence of " + string(r.Method), Remark: strings.ReplaceAll(string(r.Status), "_", " "), Size: half,
		x: x, y: axis{name: "rank gap", log: true},
		traces: []trace{{name: "rank gap", color: blue, style: linked, x: steps, y: gap}},
	}
	if slices.Max(weight) > 0 {
		rank.right = axis{name: "weight ω", log: true}
		rank.traces = append(rank.traces, trace{name: "weight ω", color: orange, onRight: true, x: steps, y: weight})
	}
	return []figure{rank, misfit}
}
