package main

import (
	"io"
	"math"
	"slices"
	"testing"
)

func TestTheOvenSettlesBeforeAndAfterTheDoorOpens(t *testing.T) {
	temperatures, err := run(t.Context(), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	if before, after := temperatures[299], temperatures[599]; math.Abs(before-setpoint) > 0.2 || math.Abs(after-setpoint) > 0.2 {
		t.Errorf("the oven settles at %g and then %g", before, after)
	}
	if peak := slices.Max(temperatures); peak > setpoint+1.5 {
		t.Errorf("the oven overshoots to %g", peak)
	}
}
