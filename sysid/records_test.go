package sysid_test

import (
	"cmp"
	"errors"
	"os"
	"testing"

	"example.com/sysidkit/internal/records"
	"example.com/sysidkit/sysid"
)

// recordedScores are those of "bench/run fit". Raise one when the fit improves on it.
var recordedScores = map[string]float64{
	"ball_beam":           91.9,
	"battery_a123":        95.7,
	"building_heating":    61.0,
	"cascaded_tanks":      70.4,
	"cd_player_arm":       87.5,
	"debutanizer":         66.1,
	"erie":                32.8,
	"f16_vibration":       72.3,
	"flexible_structure":  96.0,
	"gas_furnace":         43.0,
	"glass_furnace":       76.4,
	"hair_dryer":          91.9,
	"heat_exchanger":      66.0,
	"helicopter":          39.5,
	"hydraulic_actuator":  32.7,
	"hydraulic_cylinders": 90.1,
	"industrial_dryer":    41.4,
	"motor_generator":     57.4,
	"quarter_drone":       86.9,
	"robot_arm":           97.5,
	"rotary_pendulum":     89.4,
	"silverbox":           88.4,
	"steam_generator":     75.3,
	"steering_mirror":     95.7,
	"stirred_tank":        88.1,
}

func TestNoPublicRecordLosesItsScore(t *testing.T) {
	const allowedDrop = 3
	if testing.Short() {
		t.Skip("the public records take too long for -short")
	}
	all, err := records.Read(cmp.Or(os.Getenv("SYSID_DATA"), "../../shared/data"))
	if errors.Is(err, os.ErrNotExist) {
		t.Skip("the public records are absent: set SYSID_DATA")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Parallel()
	if len(all) != len(recordedScores) {
		t.Errorf("there are %d records, and scores for %d", len(all), len(recordedScores))
	}
	for _, record := range all {
		t.Run(record.Name, func(t *testing.T) {
			t.Parallel()
			recorded, known := recordedScores[record.Name]
			if !known {
				t.Fatal("no score is recorded")
			}
			u, y := record.Training()
			m := identify(t, sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}}, sysid.Options{}).Model
			score := record.Score(records.Plant{A: m.A, B: m.B, C: m.C, D: m.D, U0: m.U0, Delay: m.Delay})
			if score < recorded-allowedDrop {
				t.Errorf("the score is %.1f, down from %.1f", score, recorded)
			}
		})
	}
}
