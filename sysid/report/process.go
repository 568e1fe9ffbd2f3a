package report

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid"
)

// processSection writes out each path of a process model, with its standard errors.
func (r *fitReport) processSection() plot.Section {
	s := plot.Section{Title: "Process model", Note: "In continuous time. ± is one standard error."}
	if r.Model.Nonlinear != nil {
		s.Note = "The linear part of the model, without its actuators and curves. " + s.Note
	}
	for _, path := range r.Process[:min(len(r.Process), mostPairs)] {
		rows := [][]string{{path.Input + " → " + path.Output, "G(s) = " + path.String()}}
		for k, f := range path.Figures() {
			value := words.Estimate(f.Value, f.Error)
			switch {
			case f.Seconds:
				value += " " + r.timeline.timeUnit
			case k == 0:
				value += " " + r.pathUnit(path)
			}
			rows = append(rows, []string{f.Name, value})
		}
		if path.Gain == 0 {
			rows = append(rows[:1], []string{"gain", "no effect was found"})
		}
		s.Tables = append(s.Tables, plot.Table(rows))
	}
	return s
}

// pathUnit is that of a path's gain.
func (r *fitReport) pathUnit(path sysid.Path) string {
	for i, output := range r.timeline.outputs {
		for j, input := range r.timeline.inputs {
			if output.name == path.Output && input.name == path.Input {
				return r.timeline.gainUnit(i, j)
			}
		}
	}
	return ""
}

// processDelayCard shows the dead times as estimated, not cut to whole samples.
func (r *fitReport) processDelayCard() plot.Card {
	paths := slices.DeleteFunc(slices.Clone(r.Process), func(path sysid.Path) bool { return path.Gain == 0 })
	if !slices.ContainsFunc(paths, func(path sysid.Path) bool { return path.DeadTime > 0 }) {
		return plot.Card{Label: "Dead time", Value: "none"}
	}
	byDeadTime := func(a, b sysid.Path) int { return cmp.Compare(a.DeadTime, b.DeadTime) }
	shortest, longest := slices.MinFunc(paths, byDeadTime), slices.MaxFunc(paths, byDeadTime)
	c := plot.Card{Label: "Dead time", Value: r.timeline.duration(longest.DeadTime)}
	switch {
	case len(paths) > 1:
		c.Value, c.Detail = number(shortest.DeadTime)+" to "+c.Value, "longest from "+longest.Input+" to "+longest.Output
	case longest.Errors.DeadTime > 0:
		c.Detail = "standard error " + roughly(longest.Errors.DeadTime)
	}
	return c
}
