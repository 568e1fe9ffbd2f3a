package identify

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/track"
)

// period is the time between two changes, with the estimates that rest on it alone.
type period struct {
	from, to float64
	points   []tracePoint
}

func (r *tracking) periods() []period {
	end := r.origin + float64(r.samples-1)*r.dt
	all, since := []period{{from: r.origin, to: end}}, []float64{math.Inf(-1)}
	for _, change := range r.changes {
		all[len(all)-1].to = change.Time
		all, since = append(all, period{from: change.Time, to: end}), append(since, change.Detected)
	}
	for k := range all {
		all[k].points = slices.DeleteFunc(slices.Clone(r.trace), func(p tracePoint) bool { return p.time < since[k] || p.time > all[k].to })
	}
	return all
}

// drift returns the first estimate of a period that is about as precise as its last, if they differ by more than chance and a fifth.
func (p period) drift(input int) (first track.Estimate, drifted bool) {
	const sigmas, least = 5, 0.2
	last := p.points[len(p.points)-1].estimates[input]
	at := slices.IndexFunc(p.points, func(point tracePoint) bool {
		e := point.estimates[input]
		return e.GainError/math.Abs(e.Gain) <= 1.5*last.GainError/math.Abs(last.Gain)
	})
	if at < 0 {
		return first, false
	}
	first = p.points[at].estimates[input]
	differ := func(a, aError, b, bError float64) bool {
		return math.Abs(a-b) > max(sigmas*math.Hypot(aError, bError), least*max(math.Abs(a), math.Abs(b)))
	}
	return first, differ(first.Gain, first.GainError, last.Gain, last.GainError) ||
		differ(first.Lag+first.DeadTime, first.LagError+first.DeadTimeError, last.Lag+last.DeadTime, last.LagError+last.DeadTimeError)
}

func (r *tracking) finding() *finding {
	inputs := cli.Names(r.data.Inputs, "u", len(r.data.Inputs))
	found := &finding{model: r.Model(), charts: r.charts, headline: "The plant did not change abruptly."}
	if m := found.model; m != nil {
		m.Inputs, m.Outputs, m.InputUnits, m.OutputUnits = r.data.Inputs, r.data.Outputs, r.data.InputUnits, r.data.OutputUnits
		found.warnings = slices.Clone(m.Doubts)
	} else {
		found.warnings.Doubt("track_undetermined", "the response to some input was never determined: "+
			"each must move, by enough for the output to stand out from its noise, and the log needs a hundred samples or more")
	}
	var times, earliest, detected []float64
	var texts []string
	for _, change := range r.changes {
		found.fact("%s", changeText(change))
		earliest = append(earliest, change.Earliest)
		times, detected, texts = append(times, change.Time), append(detected, change.Detected), append(texts, fmt.Sprintf("%.7g", change.Time))
	}
	if len(r.trace) == 0 {
		found.headline = "The log does not show whether the plant changed."
	} else if len(times) > 0 {
		found.headline = fmt.Sprintf("Found %s of the plant, at about %s s.", table.Count(len(times), "change"), strings.Join(texts, ", "))
	}
	rows, periods := [][]string{{"From (s)", "To (s)", "Input", "Gain", "Main lag (s)", "Dead time (s)"}}, []cli.Object{}
	for _, p := range r.periods() {
		for j := 0; j < len(inputs) && len(p.points) > 0; j++ {
			e := p.points[len(p.points)-1].estimates[j]
			rows = append(rows, []string{fmt.Sprintf("%.7g", p.from), fmt.Sprintf("%.7g", p.to), inputs[j],
				plusMinus(e.Gain, e.GainError), plusMinus(e.Lag, e.LagError), plusMinus(e.DeadTime, e.DeadTimeError)})
			periods = append(periods, cli.Object{"from": p.from, "to": p.to, "input": r.data.Inputs[j], "gain": e.Gain, "gain_error": e.GainError,
				"lag": e.Lag, "lag_error": e.LagError, "dead_time": e.DeadTime, "dead_time_error": e.DeadTimeError})
			if first, drifted := p.drift(j); drifted {
				found.warnings.Add("track_drift", "the response to %s drifted between %.7g and %.7g s: the gain from %.3g to %.3g, the lag from %.3g to %.3g s",
					inputs[j], p.from, p.to, first.Gain, e.Gain, first.Lag, e.Lag)
			}
		}
	}
	if len(rows) > 1 {
		found.tables = append(found.tables, rows)
		found.fact("The figures are those at the end of each period, from the last %.5g s in which the inputs moved.", float64(r.Window())*r.dt)
	}
	trace := cli.Object{}
	header, columns := r.traceColumns()
	for k, name := range header {
		trace[name] = columns[k]
	}
	found.fields = cli.Object{"changes": times, "earliest": earliest, "detected": detected,
		"periods": periods, "trace": trace, "window": float64(r.Window()) * r.dt}
	found.warnings = append(found.warnings, r.warnings...)
	return found
}

func (r *tracking) charts() (sections []plot.Section, _ error) {
	for j, input := range cli.Names(r.data.Inputs, "u", len(r.data.Inputs)) {
		figure := func(title, label string, of func(track.Estimate) (value, standardError float64)) plot.Figure {
			line, widths := plot.Series{Name: "estimate"}, make([]float64, len(r.trace))
			for k, point := range r.trace {
				value, standardError := of(point.estimates[j])
				line.Add(point.time, value)
				widths[k] = plot.Z95 * standardError
			}
			band := line.Band("95% band", func(k int, y float64) (low, high float64) { return y - widths[k], y + widths[k] })
			f := plot.OverTime(title, label, band, line)
			if least, most := plot.Extent(line.Y); least < most {
				// The wide band of a young estimate would flatten the rest.
				margin := 0.2*(most-least) + 0.05*math.Abs(most)
				f.Y.Low, f.Y.High = least-margin, most+margin
			}
			for _, change := range r.changes {
				f.Traces = append(f.Traces, plot.Series{Name: "change", Style: plot.Guide, X: []float64{change.Time, change.Time}, Y: []float64{f.Y.Low, f.Y.High}})
			}
			return f
		}
		sections = append(sections, plot.Section{Title: "Response to " + input, Figures: []plot.Figure{
			figure("Gain", "gain", func(e track.Estimate) (float64, float64) { return e.Gain, e.GainError }),
			figure("Main lag", "s", func(e track.Estimate) (float64, float64) { return e.Lag, e.LagError }),
			figure("Dead time", "s", func(e track.Estimate) (float64, float64) { return e.DeadTime, e.DeadTimeError }),
		}})
	}
	return sections, nil
}
