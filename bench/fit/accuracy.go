package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/records"
	"example.com/sysidkit/sysid"
)

// farBehind is the gap to the best peer, in points, past which a record is counted as lost.
const farBehind = 5

// accuracy fits the first 70% of each record with no options, and scores the rest.
func accuracy() {
	all, err := records.Read(harness.Data("", ""))
	if errors.Is(err, os.ErrNotExist) {
		fmt.Fprintln(os.Stderr, "no accuracy figures, for want of the public records:", err)
		return
	}
	harness.Check(err)
	harness.Header("Record", "sysid", "Best peer", "Lead", "Method", "Order", "Time")
	ours, peers, lost := 0.0, 0.0, 0
	for _, record := range all {
		u, y := record.Training()
		start := time.Now()
		result, err := sysid.Identify(context.Background(), sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}}, sysid.Options{})
		harness.Check(err)
		seconds, m := time.Since(start).Seconds(), result.Model
		score := record.Score(records.Plant{A: m.A, B: m.B, C: m.C, D: m.D, U0: m.U0, Delay: m.Delay})
		states, _, _ := m.Dims()
		scoreRow(record.Name, score, record.BestPeer, string(result.Method), fmt.Sprint(states), harness.Seconds(seconds))
		ours, peers = ours+score, peers+record.BestPeer
		if score < record.BestPeer-farBehind {
			lost++
		}
	}
	scoreRow("Mean", ours/float64(len(all)), peers/float64(len(all)), "", "", "")
	fmt.Printf("\nThe score is the simulation fit in percent on the last 30%% of a record, less a straight line. "+
		"sysid is more than %d points behind on %d of %d records.\n", farBehind, lost, len(all))
	fmt.Print("The best peer is the best of up to seven settings of SIPPY and Octave on each record, picked with hindsight. " +
		"The peers were held to order 10, and sysid was not. These records were at hand when its defaults were designed.\n\n")
}

func scoreRow(name string, score, peer float64, rest ...string) {
	harness.Row(append([]string{name, fmt.Sprintf("%.1f", score), fmt.Sprintf("%.1f", peer), fmt.Sprintf("%+.1f", score-peer)}, rest...)...)
}
