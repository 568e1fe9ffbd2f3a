package modelplot

import (
	"slices"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/rankopt"
)

// Convergence draws the steps of a search, if there were any: the rank gap, if it had one, and the misfit.
func Convergence(history []rankopt.Step) []plot.Figure {
	if len(history) == 0 {
		return nil
	}
	gap, objective := plot.Series{Name: "rank gap", Style: plot.Linked}, plot.Series{Name: "objective", Style: plot.Linked}
	weight := plot.Series{Name: "weight ω", OnRight: true}
	for k, step := range history {
		gap.Add(float64(k+1), step.Gap)
		weight.Add(float64(k+1), step.Weight)
		objective.Add(float64(k+1), step.Objective)
	}
	x := plot.Axis{Name: "iteration", Whole: true}
	misfit := plot.Figure{Title: "Misfit", Size: plot.Half, X: x, Y: plot.Axis{Name: objective.Name}, Traces: []plot.Series{objective}}
	if slices.Max(gap.Y) <= 0 {
		return []plot.Figure{misfit}
	}
	rank := plot.Figure{Title: "Rank gap", Size: plot.Half, X: x, Y: plot.Axis{Name: gap.Name, Log: true}, Traces: []plot.Series{gap}}
	if slices.Max(weight.Y) > 0 {
		rank.Right, rank.Traces = plot.Axis{Name: weight.Name, Log: true}, append(rank.Traces, weight)
	}
	return []plot.Figure{rank, misfit}
}
