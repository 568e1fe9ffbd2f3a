package identify

import (
	"fmt"
	"maps"
	"math"
	"strings"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

func scoreFields(score sysid.Score, data sysid.Data) cli.Object {
	return cli.Object{"simulation_fit": score.SimulationFit, "prediction_fit": score.PredictionFit, "samples": sampleCount(data)}
}

// splitFields has the scores on the training data and, if there is any, on the validation data.
func splitFields(training sysid.Score, validation *sysid.Score, trainingData, validationData sysid.Data) cli.Object {
	fields := cli.Object{"training": scoreFields(training, trainingData), "validation": nil}
	if validation != nil {
		fields["validation"] = scoreFields(*validation, validationData)
	}
	return fields
}

func sampleCount(data sysid.Data) int {
	total := 0
	for _, e := range data.Experiments {
		rows, _ := e.Y.Dims()
		total += rows
	}
	return total
}

func fitFields(r *sysid.Result) cli.Object {
	order, _, _ := r.Model.Dims()
	candidates := make([]cli.Object, len(r.Candidates))
	for i, c := range r.Candidates {
		candidates[i] = cli.Object{"method": c.Method, "order": c.Order, "fit": c.Fit, "chosen": c.Chosen}
	}
	fields := cli.Object{
		"model": r.Model, "order": order, "method": r.Method, "choice": r.Choice, "candidates": candidates,
		"feedback": r.Feedback, "singular_values": r.SingularValues, "status": r.Status, "iterations": r.Iterations,
		"criterion": r.Criterion,
	}
	disturbances := make([]cli.Object, len(r.Disturbances))
	for i, d := range r.Disturbances {
		disturbances[i] = cli.Object{"output": d.Output, "kind": d.Kind, "size": d.Size}
	}
	fields["disturbances"] = disturbances
	if r.Process != nil {
		fields["process"] = processFields(r.Process)
	}
	maps.Copy(fields, splitFields(r.Training, r.Validation, r.TrainingData, r.ValidationData))
	return fields
}

func processFields(paths []sysid.Path) []cli.Object {
	all := make([]cli.Object, len(paths))
	for k, p := range paths {
		all[k] = cli.Object{"input": p.Input, "output": p.Output, "integrating": p.Integrating, "expression": p.String()}
		for suffix, f := range map[string]sysid.PathFigures{"": p.PathFigures, "_standard_error": p.Errors} {
			all[k]["gain"+suffix], all[k]["time_constants"+suffix], all[k]["dead_time"+suffix] = f.Gain, f.TimeConstants, f.DeadTime
			all[k]["damping"+suffix], all[k]["zero"+suffix] = f.Damping, f.Zero
		}
	}
	return all
}

func fitSummary(r *sysid.Result) *cli.Summary {
	text := &cli.Summary{}
	_, inputs, outputs := r.Model.Dims()
	fits := func(title string, pick func(sysid.Score) []float64) {
		switch {
		case r.Validation == nil:
			text.Line("%s, on the training data (nothing was kept for validation):", title)
		case r.QuietValidation:
			text.Line("%s, on the training data (the inputs hardly move in the validation data):", title)
		default:
			text.Line("%s, on the validation data:", title)
		}
		var rows [][]string
		for i, name := range cli.Names(r.Model.Outputs, "y", outputs) {
			row := []string{name, words.Percent(pick(r.Training)[i])}
			if r.QuietValidation {
				row = append(row, "(validation "+words.Percent(pick(*r.Validation)[i])+")")
			} else if r.Validation != nil {
				row = []string{name, words.Percent(pick(*r.Validation)[i]), "(training " + row[1] + ")"}
			}
			rows = append(rows, row)
		}
		text.Table("  ", rows)
	}
	if inputs > 0 {
		fits("Simulation fit", func(s sysid.Score) []float64 { return s.SimulationFit })
	}
	fits("One-step prediction fit", func(s sysid.Score) []float64 { return s.PredictionFit })
	switch {
	case inputs == 0:
		text.Line("Without inputs there is nothing to simulate, so the prediction fit is the figure to read.")
	case r.ByPrediction():
		text.Line("The log is from a closed loop, so the prediction fit is the figure to read: a simulation lacks the")
		text.Line("controller's reaction to disturbances, and drifts or runs away even for a right model.")
	default:
		text.Line("The prediction sees the measured outputs and flatters any model: judge by the simulation fit.")
	}
	if len(r.Disturbances) > 0 {
		text.Line("Apart from the inputs, %s in the training data.", cli.Printable(cli.List(r.Disturbances, sysid.Disturbance.String)))
		text.Line("That is kept out of the plant. The prediction follows it, and the simulation takes any level and trend from the data.")
	}
	text.Line("")
	text.Line("Model: %s", cli.Headline(r.Model))
	for _, path := range r.Process {
		text.Line("  %s → %s:  G(s) = %s", cli.Printable(path.Input), cli.Printable(path.Output), path)
		text.Table("    ", pathFacts(path))
	}
	text.Table("  ", fitFacts(r.Model, r.Process != nil))
	if r.TrainingData.Dt == 0 {
		text.Line("The log has no time, so a sample counts as 1 s: --dt gives the true step.")
	}
	text.Line("%s", r.Choice)
	return text
}

func pathFacts(path sysid.Path) (rows [][]string) {
	for _, figure := range path.Figures() {
		value := words.Estimate(figure.Value, figure.Error)
		if figure.Seconds {
			value += " s"
		}
		if path.Gain != 0 {
			rows = append(rows, []string{figure.Name, value})
		}
	}
	return rows
}

// fitFacts lists what an engineer checks first. A process model has stated its gains and dead times.
func fitFacts(model *lti.Model, process bool) [][]string {
	const mostItems, widest = 9, 76
	_, m, p := model.Dims()
	inputs, outputs := cli.Labels(model)
	var delays, point, gains []string
	for j, name := range inputs {
		delays = append(delays, fmt.Sprintf("%s %s (%s s)", name, table.Count(int(model.Delay[j]), "sample"), words.Number(model.Delay[j]*model.Dt)))
		point = append(point, name+" "+words.Number(model.U0[j]))
	}
	for i, name := range outputs {
		point = append(point, name+" "+words.Number(model.Y0[i]))
	}
	if gain, err := model.DCGain(); err == nil {
		errs, _ := model.DCGainErrors()
		for k := range m * p {
			i, j := k/m, k%m
			value := words.Number(gain.At(i, j))
			switch {
			case math.IsInf(gain.At(i, j), 0) || errs != nil && errs.At(i, j) > 100*math.Abs(gain.At(i, j)):
				value = "not determined"
			case errs != nil:
				value = words.Estimate(gain.At(i, j), errs.At(i, j))
			}
			gains = append(gains, fmt.Sprintf("%s → %s %s", inputs[j], outputs[i], value))
		}
	}
	if process {
		delays, gains = nil, nil
	}
	var rows [][]string
	for _, fact := range []struct {
		name  string
		items []string
	}{{"dead time", delays}, {"operating point", point}, {"steady-state gain", gains}} {
		switch joined := strings.Join(fact.items, ", "); {
		case len(fact.items) == 0:
		case len(fact.items) > mostItems:
			rows = append(rows, []string{fact.name, "too many to list here"})
		case len(joined) <= widest:
			rows = append(rows, []string{fact.name, joined})
		default:
			for _, item := range fact.items {
				rows, fact.name = append(rows, []string{fact.name, item}), ""
			}
		}
	}
	return rows
}
