package sysid_test

import (
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

var mixedLogs = flag.Int("mixed", 48, "the number of logs of TestIntervalsAndDesignsOnMixedLogs")

func sameResponse(got, want complex128, share float64) bool {
	return cmplx.Abs(got-want) <= share*cmplx.Abs(want)
}

var mixedKinds = []string{"calm", "drifting", "under a wandering load", "filled in by a recorder"}

// mixedLog draws a plant of unit gain and one of four forms, a test for it, and a log of a kind.
func mixedLog(r testplant.Source, kind int) (testplant.Plant, sysid.Data) {
	lag, deadTime := 8+20*r.Float64(), 2+10*r.Float64()
	plant := []testplant.Plant{
		testplant.Lags(1, deadTime, lag), testplant.Lags(1, deadTime, lag, lag/2, lag/4),
		testplant.Lags(1, deadTime).Over(1, 0.7*lag, lag*lag), testplant.Lags(1, deadTime, lag/2, 5*lag).WithZero(3.5 * lag),
	}[r.IntN(4)]
	hold := int(lag + deadTime)
	n := hold * (30 + r.IntN(30))
	u := []func(int, int) []float64{r.Switching, r.Levels}[r.IntN(2)](n, hold)
	y := sum(plant.Run(u), r.White(n, 0.01+0.04*r.Float64()))
	switch kind {
	case 1:
		y = sum(y, testplant.Signal(n, func(k int) float64 { return math.Sqrt(float64(k) / float64(n)) }))
	case 2:
		y = sum(y, plant.Run(r.Coloured(n, 0.4/math.Sqrt(float64(n)), 1)))
	case 3:
		y = []func([]float64, float64) []float64{testplant.Compressed, testplant.Held}[r.IntN(2)](y, 0.1+0.15*r.Float64())
	}
	return plant, logged(u, y)
}

// mixedOutcome is what the default fit and a PID make of one log.
type mixedOutcome struct {
	miss, standardError, ownError float64
	trusted, dangerous            bool
}

func tryMixedLog(t *testing.T, seed int) (o mixedOutcome) {
	plant, data := mixedLog(testplant.Seeded(uint64(seed)), seed%len(mixedKinds))
	result, err := sysid.Identify(t.Context(), data, sysid.Options{Holdout: 0.3})
	if err != nil {
		t.Error(err)
		return o
	}
	alone := *result.Model
	alone.Rivals = nil
	gain, _ := result.Model.DCGain()
	errors, _ := result.Model.DCGainErrors()
	own, _ := alone.DCGainErrors()
	o.miss, o.standardError, o.ownError = math.Abs(gain.At(0, 0)-1), errors.At(0, 0), own.At(0, 0)
	pid, err := control.PID(t.Context(), result.Model, control.PIDOptions{})
	if err != nil {
		return o
	}
	truth, _ := lti.Parse(plant.String(), 0)
	loop, err := control.Check(t.Context(), truth, pid.Controller, control.CheckOptions{})
	o.trusted, o.dangerous = pid.Trusted, err != nil || !loop.Trusted
	return o
}

// With -v this prints the table of docs/benchmarks.md.
func TestIntervalsAndDesignsOnMixedLogs(t *testing.T) {
	t.Parallel()
	all := make([]mixedOutcome, *mixedLogs)
	parallel.For(len(all), func(seed int) { all[seed] = tryMixedLog(t, seed) })
	share := func(some []mixedOutcome, holds func(mixedOutcome) bool) float64 {
		return 100 * float64(list.Count(some, holds)) / float64(len(some))
	}
	covered := func(o mixedOutcome) bool { return o.miss <= 1.96*o.standardError }
	coveredAlone := func(o mixedOutcome) bool { return o.miss <= 1.96*o.ownError }
	trusted, misled := func(o mixedOutcome) bool { return o.trusted }, func(o mixedOutcome) bool { return o.trusted && o.dangerous }
	row := func(name string, some []mixedOutcome) string {
		median := func(figure func(mixedOutcome) float64) float64 {
			return 100 * slices.Sorted(slices.Values(list.Map(some, figure)))[len(some)/2]
		}
		return fmt.Sprintf("\n| %s | %.0f%% | %.0f%% | %.1f%% | %.1f%% | %.0f%% | %d |", name, share(some, covered), share(some, coveredAlone),
			median(func(o mixedOutcome) float64 { return o.miss }), median(func(o mixedOutcome) float64 { return o.standardError }),
			share(some, trusted), list.Count(some, misled))
	}
	table := ""
	for kind, name := range mixedKinds {
		table += row(name, list.Pick(all, list.Filter(list.Span(0, len(all)), func(seed int) bool { return seed%len(mixedKinds) == kind })))
	}
	t.Log(table + row("all", all))
	if share(all, covered) < 92 || share(all, trusted) < 85 || share(all, misled) > 1 {
		t.Errorf("%.0f%% of the intervals hold the gain, %.0f%% of the designs are trusted, and %.1f%% wrongly",
			share(all, covered), share(all, trusted), share(all, misled))
	}
}
