package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/records"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// timedFit is a model with the seconds that it took.
type timedFit struct {
	*sysid.Result
	seconds float64
}

// bothFits returns the linear default and then the fit with Nonlinear.
func bothFits(u, y mat.Matrix) (fits [2]timedFit) {
	for k := range fits {
		start := time.Now()
		result, err := sysid.Identify(context.Background(), sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}}, sysid.Options{Nonlinear: k == 1})
		harness.Check(err)
		fits[k] = timedFit{result, time.Since(start).Seconds()}
	}
	return fits
}

// simulatedAfter returns a model's response to the samples after the known ones, of whose outputs it sees none.
func simulatedAfter(model *lti.Model, u, y *mat.Dense, known int) dense.Mat {
	blank := dense.From(y)
	for k := known * blank.Cols; k < len(blank.Data); k++ {
		blank.Data[k] = math.NaN()
	}
	evaluation, err := sysid.Evaluate(model, sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: blank.Dense()}}})
	harness.Check(err)
	return dense.Of(evaluation.Simulated[0]).View(known, 0, blank.Rows-known, blank.Cols)
}

// A test simulation sees so many outputs, as the sets' own loader has it.
const window = 50

type testFile struct {
	name, file string
	// published is the least error of a black box in Champneys and others, "Baseline results for
	// selected nonlinear system identification benchmarks" (2024), in mV.
	published float64
}

var benchmarks = []struct {
	training string
	tests    []testFile
}{
	{"cascaded_tanks_train.csv", []testFile{{"Cascaded tanks", "cascaded_tanks_test.csv", 306}}},
	{"silverbox_train.csv", []testFile{{"Silverbox, multisine", "silverbox_test1.csv", 0.301}, {"Silverbox, arrow", "silverbox_test2.csv", 0.26}}},
	{"wiener_hammerstein_train.csv", []testFile{{"Wiener-Hammerstein", "wiener_hammerstein_test.csv", 0.241}}},
}

// nonlinearBenchmarks prints the errors on the sets of nonlinearbenchmark.org.
func nonlinearBenchmarks() {
	if _, err := os.Stat(harness.Data("nonlinear", "")); err != nil {
		fmt.Fprintln(os.Stderr, "no nonlinear benchmarks, for want of their data:", err)
		return
	}
	read := func(name string) (u, y *mat.Dense) {
		table, err := records.ReadTable(harness.Data("nonlinear", name), 2)
		harness.Check(err)
		both := dense.Of(table)
		return both.View(0, 0, both.Rows, 1).Clone().Dense(), both.View(0, 1, both.Rows, 1).Clone().Dense()
	}
	harness.Header("Test", "Linear (mV)", "`--nonlinear` (mV)", "Best published (mV)", "Time", "Time / linear")
	for _, set := range benchmarks {
		fits := bothFits(read(set.training))
		for _, test := range set.tests {
			u, y := read(test.file)
			miss := func(fit timedFit) string {
				simulated := simulatedAfter(fit.Model, u, y, window)
				volts := simulated.Plus(-1, dense.Of(y).View(window, 0, simulated.Rows, 1)).Norm() / math.Sqrt(float64(simulated.Rows))
				return fmt.Sprintf("%.3g", 1000*volts)
			}
			harness.Row(test.name, miss(fits[0]), miss(fits[1]), fmt.Sprint(test.published),
				harness.Seconds(fits[1].seconds), fmt.Sprintf("%.1f", fits[1].seconds/fits[0].seconds))
		}
	}
	fmt.Println()
}

// nonlinearRecords prints the records on which the model is nonlinear, and the means of all.
func nonlinearRecords() {
	all, err := records.Read(harness.Data("", ""))
	if errors.Is(err, os.ErrNotExist) {
		fmt.Fprintln(os.Stderr, "no nonlinear figures, for want of the public records:", err)
		return
	}
	harness.Check(err)
	harness.Header("Record", "`--nonlinear`", "Linear", "Gain", "Method", "Time / linear")
	var means [2]float64
	var ratios []float64
	for _, record := range all {
		u, y := record.Training()
		known, _ := y.Dims()
		fits := bothFits(u, y)
		var scores [2]float64
		for k, fit := range fits {
			scores[k] = record.ScoreOf(simulatedAfter(fit.Model, record.U, record.Y, known))
			means[k] += scores[k] / float64(len(all))
		}
		ratios = append(ratios, fits[1].seconds/fits[0].seconds)
		if fits[1].Model.Nonlinear != nil {
			scoreRow(record.Name, scores[1], scores[0], string(fits[1].Method), fmt.Sprintf("%.1f", ratios[len(ratios)-1]))
		}
	}
	slices.Sort(ratios)
	scoreRow(fmt.Sprintf("Mean of all %d", len(all)), means[1], means[0], "", fmt.Sprintf("median %.1f", ratios[len(ratios)/2]))
	fmt.Println()
}
