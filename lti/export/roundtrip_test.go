package export_test

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lti/export"
)

func TestMATKeepsDoubtsAndDisturbance(t *testing.T) {
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	plain := lti.Model{A: one(0.5), B: one(1), C: one(2), Dt: 1}
	doubted := plain
	doubted.Doubts = sysidkit.Warnings{{Code: "drift", Text: "it drifts by 4 °C", Doubt: true}, {Code: "short", Text: "the log is short", Doubt: true}}
	doubted.Disturbance = &lti.Disturbance{
		A: mat.NewDense(2, 2, []float64{1, 1, 0, 1}), K: mat.NewDense(2, 1, []float64{0.1, 0.01}), C: mat.NewDense(1, 2, []float64{1, 0}),
	}
	for _, model := range []lti.Model{plain, doubted} {
		var file bytes.Buffer
		if err := export.MAT(&file, &model); err != nil {
			t.Fatal(err)
		}
		path := filepath.Join(t.TempDir(), "model.mat")
		if err := os.WriteFile(path, file.Bytes(), 0o666); err != nil {
			t.Fatal(err)
		}
		back, err := lti.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(back.Doubts, model.Doubts) || !reflect.DeepEqual(back.Disturbance, model.Disturbance) {
			t.Errorf("read back %v and %+v", back.Doubts, back.Disturbance)
		}
	}
}
