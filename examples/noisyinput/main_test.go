package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

func TestOnlyARXIsBiased(t *testing.T) {
	const seeds = 25
	for method, biased := range map[string]bool{"arx": true, "irm": false, "varpro": false} {
		found, err := estimates(method, seeds)
		if err != nil {
			t.Fatal(err)
		}
		worst := 0.0
		for j, want := range truth.figures() {
			mean, deviation := stat.MeanStdDev(mat.Col(nil, j, found), nil)
			worst = max(worst, math.Abs(mean-want)/stat.StdErr(deviation, seeds))
		}
		if (worst > 4) != biased {
			t.Errorf("%s: a mean is %.1f standard errors from the truth", method, worst)
		}
	}
}
