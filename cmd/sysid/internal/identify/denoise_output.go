package identify

import (
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/logfile"
)

// denoised is what denoise shows.
type denoised struct {
	loaded       *logfile.Result
	paths        []string
	lag          int
	names, units []string
	measured     []mat.Matrix
	// experiments has the number in loaded of each of measured.
	experiments []int
	// numbered says that nothing but a column of their own would tell them apart.
	numbered bool
	result   *rankopt.DenoiseResult
	warnings sysidkit.Warnings
}

func (d *denoised) writeCSV(w io.Writer) error {
	var header []string
	if d.loaded.TimeLabel != "" {
		header = append(header, d.loaded.TimeLabel)
	}
	header = append(header, cli.WithUnits(d.names, d.units)...)
	if d.numbered {
		header = append(header, "experiment")
	}
	for i, trajectory := range d.result.Trajectories {
		rows, _ := trajectory.Dims()
		var time, number mat.Matrix
		if d.loaded.TimeLabel != "" {
			time = mat.NewDense(rows, 1, d.loaded.Time(d.experiments[i]))
		}
		if d.numbered {
			number = mat.NewDense(rows, 1, slices.Repeat([]float64{float64(i + 1)}, rows))
		}
		if err := table.WriteCSV(w, header, time, trajectory, number); err != nil {
			return err
		}
		header = nil
	}
	return nil
}

// change returns the root mean square change to a channel's observed values,
// and the number of values filled in.
func (d *denoised) change(channel int) (size float64, filled int) {
	var changes []float64
	for i, trajectory := range d.result.Trajectories {
		for t, value := range mat.Col(nil, channel, d.measured[i]) {
			if math.IsNaN(value) {
				filled++
			} else {
				changes = append(changes, trajectory.At(t, channel)-value)
			}
		}
	}
	return mat.NewVecDense(len(changes), changes).Norm(2) / math.Sqrt(float64(len(changes))), filled
}

func (d *denoised) samples() (count int) {
	for _, trajectory := range d.result.Trajectories {
		count += trajectory.RawMatrix().Rows
	}
	return count
}

func (d *denoised) fields() cli.Object {
	r := d.result
	var channels, history []cli.Object
	for c, name := range d.names {
		change, filled := d.change(c)
		channels = append(channels, cli.Object{"name": name, "unit": d.units[c], "change": change, "filled": filled})
	}
	for _, step := range r.History {
		history = append(history, cli.Object{"gap": step.Gap, "weight": step.Weight, "objective": step.Objective})
	}
	return cli.Object{
		"misfit": r.Misfit, "rank_gap": r.RankGap, "rank_met": r.RankMet, "lag": d.lag, "order": d.lag * len(r.Offset),
		"samples": d.samples(), "experiments": len(r.Trajectories), "channels": channels, "kernel": r.Kernel, "offset": r.Offset,
		"method": r.Method, "start": r.Start, "status": r.Status, "iterations": r.Iterations, "history": history,
	}
}

func (d *denoised) facts() []string {
	r := d.result
	verdict := "met"
	if !r.RankMet {
		verdict = "NOT met"
	}
	facts := []string{
		fmt.Sprintf("Nearest trajectory of lag %d (order %d): %s in %s", d.lag, d.lag*len(r.Offset),
			table.Count(d.samples(), "sample"), table.Count(len(r.Trajectories), "experiment")),
		fmt.Sprintf("Misfit: %.6g", r.Misfit),
		fmt.Sprintf("Rank bound: %s, with a gap of %.1e", verdict, r.RankGap),
		fmt.Sprintf("Method: %s, starting from %s: %s after %s", r.Method, r.Start, r.Status, table.Count(r.Iterations, "iteration")),
	}
	for c, name := range d.names {
		change, filled := d.change(c)
		fact := name + ": unchanged"
		if change > 0 {
			fact = fmt.Sprintf("%s: rms change %.3g", name, change)
			if d.units[c] != "" {
				fact += " " + d.units[c]
			}
		}
		if filled > 0 {
			fact += ", " + table.Count(filled, "value") + " filled in"
		}
		facts = append(facts, fact)
	}
	return facts
}

func (d *denoised) fillReport(page *plot.Document) error {
	page.Title, page.Facts = cli.ReportSource(d.paths), d.facts()
	x := plot.Axis{Name: "time (s)"}
	if d.loaded.Data.Dt == 0 {
		x.Name = "sample"
	}
	// Experiments follow one another, with a missing value to end each line.
	times := sampleTimes(d.loaded.Data, d.experiments[0], 0, d.samples()+len(d.measured))
	var figures []plot.Figure
	for c, name := range d.names {
		var measured, clean []float64
		for i, trajectory := range d.result.Trajectories {
			measured = append(append(measured, mat.Col(nil, c, d.measured[i])...), math.NaN())
			clean = append(append(clean, mat.Col(nil, c, trajectory)...), math.NaN())
		}
		figures = append(figures, plot.Figure{Title: name, X: x, Y: plot.Axis{Name: d.units[c]},
			Traces: []plot.Series{{Name: "measured", X: times, Y: measured}, {Name: "denoised", X: times, Y: clean}}})
	}
	page.Add(plot.Section{Figures: append(figures, modelplot.Convergence(d.result.History)...)})
	return nil
}
