package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/logfile"
)

func readJSON(name string, into any) error {
	text, err := os.ReadFile(harness.Data("daisy", name))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}

// accuracy fits the first 70% of each record, at the peers' order and at its own.
func accuracy() {
	var index map[string]struct{ Order int }
	var peers map[string]map[string]*float64
	if err := readJSON("index.json", &index); err != nil {
		fmt.Fprintln(os.Stderr, "no accuracy figures, for want of the DaISy records:", err)
		return
	}
	harness.Check(readJSON("reference.json", &peers))
	harness.Header("Record", "Order", "Octave", "SIPPY", "slra", "sysid", "SIPPY, its order", "sysid, its order", "Order", "Time")
	var fixedSum, autoSum, fixedPeers, autoPeers, count float64
	for _, name := range slices.Sorted(maps.Keys(index)) {
		log, err := logfile.Load(context.Background(), []string{harness.Data("daisy", name+".csv")}, logfile.Options{})
		harness.Check(err)
		best := 0.0
		peer := func(key string) string {
			fit := peers[name][key]
			if fit == nil {
				return "–"
			}
			best = max(best, *fit)
			return fmt.Sprintf("%.1f", *fit)
		}
		fixed, _, _ := validationFit(log.Data, index[name].Order)
		auto, order, seconds := validationFit(log.Data, 0)
		row := []string{name, fmt.Sprint(index[name].Order), peer("octave"), peer("sippy"), peer("slra"), fmt.Sprintf("%.1f", fixed)}
		bestFixed := best
		harness.Row(append(row, peer("sippy_auto"), fmt.Sprintf("%.1f", auto), fmt.Sprint(order), harness.Seconds(seconds))...)
		if peers[name]["sippy"] != nil {
			fixedSum, autoSum, fixedPeers, autoPeers, count = fixedSum+fixed, autoSum+auto, fixedPeers+bestFixed, autoPeers+best, count+1
		}
	}
	fmt.Printf("\nMeans over the records that more than one peer ran on, against the best peer on each: %.1f against %.1f at the given order, %.1f against %.1f at a chosen one.\n\n",
		fixedSum/count, fixedPeers/count, autoSum/count, autoPeers/count)
}

// validationFit is the simulation fit, floored at 0 and averaged over the outputs.
func validationFit(data sysid.Data, order int) (fit float64, states int, seconds float64) {
	start := time.Now()
	result, err := sysid.Identify(context.Background(), data, sysid.Options{Order: order, Holdout: 0.3})
	harness.Check(err)
	states, _, outputs := result.Model.Dims()
	for _, each := range result.Validation.SimulationFit {
		fit += max(each, 0) / float64(outputs)
	}
	return fit, states, time.Since(start).Seconds()
}
