package dataset_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/testplant"
)

// counting returns a log of experiments of these lengths, whose output counts through them.
func counting(t *testing.T, lengths ...int) dataset.Log {
	t.Helper()
	data, count := sysid.Data{Dt: 0.5}, 0.0
	for _, n := range lengths {
		y := testplant.Signal(n, func(int) float64 { count++; return count - 1 })
		data.Experiments = append(data.Experiments, sysid.Experiment{U: testplant.Columns(testplant.Seeded(1).White(n, 3)).Dense(), Y: testplant.Columns(y).Dense()})
	}
	log, err := dataset.Check(data)
	if err != nil {
		t.Fatal(err)
	}
	return log
}

func TestSplitKeepsEverySampleAndLeavesNoStub(t *testing.T) {
	for _, c := range []struct {
		lengths []int
		holdout float64
		cut     int
	}{{[]int{1000}, 0.3, 700}, {[]int{695, 305}, 0.3, 695}, {[]int{705, 295}, 0.3, 705}, {[]int{600, 400}, 0.3, 700}, {[]int{995, 5}, 0, 1000}} {
		training, validation, err := dataset.Split[sysid.Data](counting(t, c.lengths...), c.holdout, nil)
		if err != nil || training.Samples() != c.cut || validation.Samples() != 1000-c.cut {
			t.Errorf("%v: %d and %d samples, error %v", c, training.Samples(), validation.Samples(), err)
		} else if c.cut < 1000 && validation.Y[0].At(0, 0) != float64(c.cut) {
			t.Errorf("%v: validation starts at sample %v", c, validation.Y[0].At(0, 0))
		}
	}
	other := dataset.As[sysid.Data](counting(t, 50))
	other.Dt = 0.6
	if _, _, err := dataset.Split(counting(t, 100), 0, &other); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("another sample time gives %v", err)
	}
}

func TestScalingGivesUnitSizeAndLeavesTheLog(t *testing.T) {
	log := counting(t, 40, 60)
	before := log.Y[1].Clone()
	scaling, err := log.Scaling(dataset.Needs{})
	if err != nil {
		t.Fatal(err)
	}
	for j, c := range dataset.Summarise(log.Scaled(scaling)...) {
		if math.Abs(c.Mean) > 1e-12 || math.Abs(c.Deviation-1) > 1e-12 {
			t.Errorf("channel %d has the mean %g and the deviation %g", j, c.Mean, c.Deviation)
		}
	}
	if !slices.Equal(before.Data, log.Y[1].Data) {
		t.Error("the log was changed")
	}
}

func TestOnlyLongGapsCutARecord(t *testing.T) {
	for missing, stretches := range map[int]int{dataset.LongestBridge: 1, dataset.LongestBridge + 1: 2} {
		u, y := testplant.Seeded(1).White(200, 1), testplant.Seeded(2).White(200, 1)
		copy(u[80:], slices.Repeat([]float64{math.NaN()}, missing))
		_, known := dataset.Bridged(testplant.Columns(u))
		record := dataset.NewRecord([]dense.Mat{testplant.Columns(u, y)}, 1)
		if len(known) != stretches || len(record.Segments) != stretches {
			t.Errorf("%d missing inputs leave %d stretches and %d segments, want %d", missing, len(known), len(record.Segments), stretches)
		}
	}
}

func TestEachSampleIsHeldBackByOneFoldAndFittedByTheOthers(t *testing.T) {
	for seed := range uint64(30) {
		r := testplant.Seeded(seed)
		log := counting(t, 100+r.IntN(400), 20+r.IntN(400), 20+r.IntN(50))
		record := dataset.NewRecord(log.Scaled(dataset.Scaling{Centre: []float64{0, 0}, Size: []float64{1, 1}}), 1)
		held := make([]int, record.Samples())
		for _, fold := range record.Folds(1 + r.IntN(3)) {
			fitted := fold.Train.Channel(1)
			for _, b := range fold.Blocks {
				for k := b.First; k < b.First+b.Hi-b.Lo; k++ {
					held[k]++
					if slices.Contains(fitted, float64(k)) {
						t.Fatalf("seed %d: sample %d is scored by a fold that was fitted to it", seed, k)
					}
				}
			}
		}
		if slices.Min(held) != 1 || slices.Max(held) != 1 {
			t.Errorf("seed %d: samples are held back from %d to %d times", seed, slices.Min(held), slices.Max(held))
		}
	}
}
