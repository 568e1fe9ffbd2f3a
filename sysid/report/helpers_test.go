package report

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid"
)

const noise = 0.05

// plant is a resonance with a dead time and a covariance.
func plant(inputs, outputs int) *lti.Model {
	random := rand.New(rand.NewPCG(1, 1))
	fill := func(rows, cols int) *mat.Dense {
		a := dense.New(rows, cols)
		for i := range a.Data {
			a.Data[i] = random.NormFloat64()
		}
		return a.Dense()
	}
	return &lti.Model{
		A: mat.NewDense(2, 2, []float64{0.9, 0.2, -0.2, 0.9}), B: fill(2, inputs), C: fill(outputs, 2),
		D: dense.New(outputs, inputs).Dense(), K: mat.NewDense(2, outputs, nil),
		Dt: 0.5, Delay: slices.Repeat([]float64{3}, inputs),
		NoiseCovariance: dense.Eye(outputs).Times(noise * noise).Sym(),
		Covariance:      dense.Eye((2 + inputs) * (2 + outputs)).Times(1e-4).Sym(),
	}
}

// result pretends that the model was identified from its own noisy response to white noise.
func result(t testing.TB, model *lti.Model, samples int) *sysid.Result {
	t.Helper()
	random := rand.New(rand.NewPCG(2, 2))
	_, inputs, outputs := model.Dims()
	u := mat.NewDense(samples, max(inputs, 1), nil)
	u.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, u)
	y, err := model.Simulate(u, nil)
	if err != nil {
		t.Fatal(err)
	}
	y.Apply(func(_, _ int, v float64) float64 { return v + noise*random.NormFloat64() }, y)
	part := func(from, to int) sysid.Data {
		e := sysid.Experiment{Y: y.Slice(from, to, 0, outputs), Start: float64(from) * model.Dt}
		if inputs > 0 {
			e.U = u.Slice(from, to, 0, inputs)
		}
		return sysid.Data{Experiments: []sysid.Experiment{e}, Dt: model.Dt}
	}
	cut := samples * 7 / 10
	return &sysid.Result{
		Model: model, Method: sysid.IRM, Choice: "Order 2.",
		TrainingData: part(0, cut), ValidationData: part(cut, samples), Validation: &sysid.Score{},
		SingularValues: []float64{1, 0.5, 1e-3, 9e-4},
		Candidates:     []sysid.Candidate{{Method: sysid.ARX, Order: 1, Fit: math.Inf(-1)}, {Method: sysid.IRM, Order: 2, Fit: 95, Chosen: true}},
		History:        []rankopt.Step{{Gap: 1, Weight: 0.1, Objective: 1}, {Gap: 1e-6, Weight: 10, Objective: 2}},
	}
}

func html(t testing.TB, write func(io.Writer) error) string {
	t.Helper()
	var page bytes.Buffer
	if err := write(&page); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func fitPage(t testing.TB, r *sysid.Result) string {
	t.Helper()
	return html(t, func(w io.Writer) error { return Fit(w, "", r) })
}

// drawnLines reads a page back: the columns of each line, by "figure title/line name".
// Of figures with the same title it keeps the first. The cells of a matrix go by their remarks.
func drawnLines(t testing.TB, page string) map[string][][]float64 {
	t.Helper()
	type figure struct {
		Title, Remark string
		Cells         []figure
		Option        struct {
			Series []struct {
				Name string
				Data []int
			}
		}
	}
	var charts struct {
		Columns  [][]float64
		Sections [][]figure
	}
	_, encoded, _ := strings.Cut(page, `id="charts">`)
	encoded, _, _ = strings.Cut(encoded, "<")
	if err := json.Unmarshal([]byte(encoded), &charts); err != nil {
		t.Fatal(err)
	}
	lines := map[string][][]float64{}
	figures := slices.Concat(charts.Sections...)
	for _, f := range figures {
		for _, cell := range f.Cells {
			cell.Title = cell.Remark
			figures = append(figures, cell)
		}
	}
	for _, f := range figures {
		for _, series := range f.Option.Series {
			if key := f.Title + "/" + series.Name; lines[key] == nil {
				for _, index := range series.Data {
					lines[key] = append(lines[key], charts.Columns[index])
				}
			}
		}
	}
	return lines
}
