package identify

import (
	"maps"
	"math"
	"slices"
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

// fitFigures returns the key figures of a result's paths.
func fitFigures(r *sysid.Result) []keyFigures {
	switch {
	case r.Process != nil:
		return processFigures(r.Process)
	case !r.Model.Nonlinear.Static():
		return nil
	}
	return keyFiguresOf(r.Model.Core())
}

func fitFields(r *sysid.Result, figures []keyFigures) cli.Object {
	order, _, _ := r.Model.Dims()
	candidates := make([]cli.Object, len(r.Candidates))
	for i, c := range r.Candidates {
		candidates[i] = cli.Object{"method": c.Method, "order": c.Order, "fit": c.Fit, "chosen": c.Chosen}
	}
	fields := cli.Object{
		"model": r.Model, "order": order, "method": r.Method, "choice": r.Choice, "candidates": candidates,
		"feedback": r.Feedback, "singular_values": r.SingularValues, "status": r.Status, "iterations": r.Iterations,
		"criterion": r.Criterion, "paths": pathFields(figures),
	}
	disturbances := make([]cli.Object, len(r.Disturbances))
	for i, d := range r.Disturbances {
		disturbances[i] = cli.Object{"output": d.Output, "kind": d.Kind, "size": d.Size}
	}
	fields["disturbances"] = disturbances
	if r.Process != nil {
		fields["process"] = processFields(r.Process)
	}
	if a := r.Agreement; a != nil {
		fields["reference"] = cli.Object{
			"columns": r.TrainingData.References, "band_hz": []float64{a.From / (2 * math.Pi), a.To / (2 * math.Pi)},
			"training_error": a.Training, "training_noise": a.Noise, "validation_error": a.Validation, "validation_noise": a.ValidationNoise,
		}
	}
	if r.Model.Nonlinear != nil {
		fields["nonlinear"] = cli.NonlinearFields(r.Model)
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

func fitSummary(r *sysid.Result, figures []keyFigures) *cli.Summary {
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
	if inputs > 0 && r.Agreement == nil {
		fits("Simulation fit", func(s sysid.Score) []float64 { return s.SimulationFit })
	}
	if r.Agreement == nil {
		fits("One-step prediction fit", func(s sysid.Score) []float64 { return s.PredictionFit })
	}
	switch {
	case r.Agreement != nil:
		agreementSummary(text, r)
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
	cli.NonlinearSummary(text, r.Model)
	if r.Model.Nonlinear != nil && len(figures) > 0 {
		text.Line("The linear core:")
	}
	for _, path := range r.Process[:min(len(r.Process), mostPaths)] {
		if path.Gain != 0 {
			text.Line("  %s → %s:  G(s) = %s", cli.Printable(path.Input), cli.Printable(path.Output), path)
		}
	}
	switch {
	case len(r.Process) == 1:
		text.Table("    ", pathFacts(r.Process[0]))
	case len(figures) > 0:
		text.Table("    ", pathTable(r.Model, figures))
	}
	if r.Model.Nonlinear == nil {
		text.Table("  ", operatingPoint(r.Model))
	}
	if count := len(r.Model.Rivals); count > 0 {
		text.Line("The log cannot rule out %s. Error bars cover them, and designs are tried on them.", table.Count(count, "other model"))
	}
	if r.TrainingData.Dt == 0 {
		text.Line("The log has no time, so a sample counts as 1 s: --dt gives the true step.")
	}
	text.Line("%s", r.Choice)
	return text
}

func agreementSummary(text *cli.Summary, r *sysid.Result) {
	a := r.Agreement
	text.Line("Error in the response to %s, which excites the plant from %s to %s Hz:", cli.List(r.TrainingData.References, cli.Printable),
		words.Hertz(a.From), words.Hertz(a.To))
	row := func(part string, miss, noise float64) []string {
		return []string{part, words.Rounded(100*miss, 2) + "%", "(noise alone gives " + words.Rounded(100*noise, 2) + "%)"}
	}
	rows := [][]string{row("training", a.Training, a.Noise)}
	if !math.IsNaN(a.Validation) {
		rows = slices.Insert(rows, 0, row("validation", a.Validation, a.ValidationNoise))
	}
	text.Table("  ", rows)
	text.Line("Outside that band the model is a guess.")
}

func pathFacts(path sysid.Path) (rows [][]string) {
	for _, figure := range path.Figures() {
		value := plusMinus(figure.Value, figure.Error)
		if figure.Seconds {
			value += " s"
		}
		rows = append(rows, []string{figure.Name, value})
	}
	return rows
}

// operatingPoint lists it on one row, or on a row for each channel if that would be too wide.
func operatingPoint(model *lti.Model) (rows [][]string) {
	const mostItems, widest = 9, 76
	inputs, outputs := cli.Labels(model)
	items, levels := slices.Concat(inputs, outputs), slices.Concat(model.U0, model.Y0)
	for k := range items {
		items[k] += " " + words.Number(levels[k])
	}
	switch joined := strings.Join(items, ", "); {
	case len(items) > mostItems:
		items = []string{"too many to list here"}
	case len(joined) <= widest:
		items = []string{joined}
	}
	for _, item := range items {
		rows = append(rows, []string{"", item})
	}
	rows[0][0] = "operating point"
	return rows
}
