package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

func TestLongAndWideLogsStayUnderThreeMegabytes(t *testing.T) {
	for _, test := range []struct{ inputs, outputs, samples int }{{1, 1, 1_000_000}, {2, 28, 25_000}, {6, 80, 400}} {
		r := result(t, plant(test.inputs, test.outputs), test.samples)
		r.TrainingData.Experiments[0].Y.(*mat.Dense).Set(123, 0, 777)
		page := fitPage(t, r)
		t.Logf("%+v: %d bytes", test, len(page))
		if len(page) >= 3_000_000 {
			t.Errorf("%v: too large", test)
		}
		if measured := drawnLines(t, page)["y1/measured"]; !slices.Contains(measured[1], 777) {
			t.Errorf("%v: the spike is lost", test)
		}
	}
}

func TestBodeAndStepShowThePlant(t *testing.T) {
	model := &lti.Model{
		A: mat.NewDense(1, 1, []float64{0.8}), B: mat.NewDense(1, 1, []float64{0.4}), C: mat.NewDense(1, 1, []float64{1}),
		Dt: 0.5, Delay: []float64{3},
		// Only B is uncertain, by 10%.
		Covariance: mat.NewSymDense(4, nil),
	}
	model.Covariance.SetSym(1, 1, 0.04*0.04)
	lines := drawnLines(t, fitPage(t, result(t, model, 4000)))
	for name, tolerance := range map[string]float64{"model": 0.01, "spectral estimate": 0.15} {
		gain, phase := lines["Bode: gain/"+name], lines["Bode: phase/"+name]
		if len(gain[0]) < 40 {
			t.Errorf("%s has %d points", name, len(gain[0]))
		}
		for k, omega := range gain[0] {
			lag := 0.4 / (cmplx.Rect(1, omega*0.5) - 0.8)
			wantPhase := -math.Abs(cmplx.Phase(lag)) - 1.5*omega
			if math.Abs(gain[1][k]-modelplot.Decibels(cmplx.Abs(lag))) > 8.7*tolerance || math.Abs(phase[1][k]/modelplot.Degrees-wantPhase) > tolerance {
				t.Errorf("%s at %g rad/s: %g dB and %g°", name, omega, gain[1][k], phase[1][k])
			}
		}
	}
	band := lines["Response to a unit step/95% band"]
	last := len(band[0]) - 1
	if math.Abs(band[1][last]-2*(1-0.196)) > 0.02 || math.Abs(band[2][last]-2*(1+0.196)) > 0.02 {
		t.Errorf("the step ends between %g and %g", band[1][last], band[2][last])
	}
	if width := lines["Bode: gain/95% band"][2][0] - lines["Bode: gain/model"][1][0]; math.Abs(width-modelplot.Decibels(1.196)) > 0.03 {
		t.Errorf("the gain's band reaches %g dB up", width)
	}
}

// Each channel is a lag with the gain 10·output + input, of which only D is uncertain.
func TestStepMatrixHasEveryChannelUpToItsLimit(t *testing.T) {
	const inputs, outputs = 5, 13
	model := &lti.Model{
		A: dense.Eye(inputs).Times(0.5).Dense(), B: dense.Eye(inputs).Times(0.5).Dense(), C: mat.NewDense(outputs, inputs, nil), Dt: 1,
		CovarianceFactor: mat.NewDense(1, (inputs+outputs)*2*inputs, nil),
	}
	model.C.Apply(func(i, j int, _ float64) float64 { return float64(10*(i+1) + j + 1) }, model.C)
	model.CovarianceFactor.Set(0, (inputs+outputs)*2*inputs-inputs-1, 2)
	page := fitPage(t, result(t, model, 100))
	lines := drawnLines(t, page)
	for i := 1; i < outputs; i++ {
		for j := 1; j <= inputs; j++ {
			line := lines[fmt.Sprintf("u%d → y%d/model", j, i)]
			if want := float64(10*i+j) * (1 - math.Pow(0.5, line[0][3])); math.Abs(line[1][3]/want-1) > 0.002 {
				t.Errorf("u%d to y%d is at %g, want %g", j, i, line[1][3], want)
			}
		}
	}
	if band := lines["u5 → y12/95% band"]; math.Abs(band[2][0]-1.96*2) > 0.05 {
		t.Errorf("the band starts at %g", band[2][0])
	}
	if !strings.Contains(page, "The first 12 of 13 rows are drawn. Left out: y13.") {
		t.Error("the page does not say what it leaves out")
	}
}

func TestSpectrumOfWhiteNoise(t *testing.T) {
	lines := drawnLines(t, fitPage(t, result(t, plant(0, 1), 20_000)))
	want := 10 * math.Log10(noise*noise*2*0.5)
	for _, name := range []string{"model", "spectral estimate"} {
		if density := lines["Spectrum of y1/"+name][1]; math.Abs(floats.Sum(density[len(density)-10:])/10-want) > 0.5 {
			t.Errorf("%s ends at %g dB, want %g", name, density[len(density)-10:], want)
		}
	}
}

func TestVerdictAndAdviceFollowTheEvidence(t *testing.T) {
	measured := func(r *sysid.Result) *mat.Dense { return r.ValidationData.Experiments[0].Y.(*mat.Dense) }
	for name, test := range map[string]struct {
		spoil func(*sysid.Result)
		want  []string
	}{
		"true model":    {func(*sysid.Result) {}, []string{`"verdict good">Good fit`, "show nothing that calls for", "1.5 s", "3 samples"}},
		"wrong gain":    {func(r *sysid.Result) { r.Model.B.Scale(0.7, r.Model.B) }, []string{"Fair fit", "still follow the inputs"}},
		"runaway":       {func(r *sysid.Result) { r.Model.A.Scale(3, r.Model.A) }, []string{"Poor fit", "not stable"}},
		"spike":         {func(r *sysid.Result) { measured(r).Set(50, 0, 40) }, []string{"--robust", "The fit falls"}},
		"no validation": {func(r *sysid.Result) { r.Validation = nil }, []string{`"verdict fair"`, "own training data", "--validate"}},
		"smaller test": {func(r *sysid.Result) {
			u := r.ValidationData.Experiments[0].U.(*mat.Dense)
			u.Scale(0.11, u)
			y, _ := r.Model.Simulate(u, nil)
			measured(r).Apply(func(k, _ int, _ float64) float64 { return y.At(k, 0) + noise*float64(1-k%2*2) }, y)
		}, []string{"the outputs vary less there"}},
		"step test": {func(r *sysid.Result) { r.QuietValidation = true }, []string{
			`"verdict fair">Good fit`, "own training data", "Log a second test"}},
		"warning":   {func(r *sysid.Result) { r.Warnings = sysidkit.Warnings{{Text: "Beware."}} }, []string{`"verdict fair"`, "<li>Beware.</li>"}},
		"feedback":  {func(r *sysid.Result) { r.Feedback = true }, []string{"y1 one step ahead", "closed loop"}},
		"constant":  {func(r *sysid.Result) { measured(r).Zero() }, []string{"No verdict"}},
		"uncertain": {func(r *sysid.Result) { r.Model.Covariance.ScaleSym(1e6, r.Model.Covariance) }, []string{">unclear<"}},
		"gaps":      {func(r *sysid.Result) { measured(r).Set(9, 0, math.NaN()) }, []string{"Good fit", "spectral estimate"}},
	} {
		r := result(t, plant(1, 1), 1500)
		test.spoil(r)
		page := fitPage(t, r)
		for _, want := range test.want {
			if !strings.Contains(page, want) {
				t.Errorf("%s: no %q in\n%s", name, want, page[strings.Index(page, "<header>"):strings.Index(page, "</header>")])
			}
		}
	}
}

func TestAnyShapeOfResultGivesAPage(t *testing.T) {
	for inputs := range 3 {
		for _, samples := range []int{2, 5, 40} {
			r := result(t, plant(inputs, 2), samples)
			r.TrainingData.Experiments = slices.Repeat(r.TrainingData.Experiments, 2)
			if drawnLines(t, fitPage(t, r))["y2/measured"] == nil {
				t.Errorf("%d inputs and %d samples: no output is drawn", inputs, samples)
			}
		}
	}
	static := &lti.Model{D: mat.NewDense(1, 1, []float64{2}), Dt: 1}
	if step := drawnLines(t, fitPage(t, result(t, static, 100)))["Response to a unit step/model"]; step[1][0] != 2 {
		t.Errorf("a gain of 2 steps to %g", step[1][0])
	}
}

func TestCompareNamesTheBestAndDrawsAll(t *testing.T) {
	truth, weak := plant(1, 2), plant(1, 2)
	weak.B.Scale(0.5, weak.B)
	data := result(t, truth, 500).TrainingData
	page := html(t, func(w io.Writer) error {
		return Compare(w, "", data, []NamedModel{{"weak", weak}, {"true", truth}, {"weak", weak}}, sysidkit.Warning{Text: "Beware."})
	})
	if !strings.Contains(page, "true does best") {
		t.Error("the verdict does not name the true model")
	}
	if !strings.Contains(page, "<li>Beware.</li>") {
		t.Error("the warning is not shown")
	}
	lines := drawnLines(t, page)
	for _, key := range []string{"y2/weak", "y2/true", "y2/weak (3)", "Error in y1/true", "Poles and zeros/true"} {
		if lines[key] == nil {
			t.Errorf("%s is not drawn", key)
		}
	}
	if gap := lines["Bode: gain/true"][1][0] - lines["Bode: gain/weak"][1][0]; math.Abs(gap-6.02) > 0.05 {
		t.Errorf("the gains are %g dB apart", gap)
	}
}

func TestBadInputIsAnError(t *testing.T) {
	data := result(t, plant(1, 1), 50).TrainingData
	for name, err := range map[string]error{
		"no result":      Fit(io.Discard, "", nil),
		"no data":        Fit(io.Discard, "", &sysid.Result{Model: plant(1, 1)}),
		"no models":      Compare(io.Discard, "", data, nil),
		"nil model":      Compare(io.Discard, "", data, []NamedModel{{}}),
		"other channels": Compare(io.Discard, "", data, []NamedModel{{"a", plant(2, 1)}}),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDataHasEverySampleOfALongLog(t *testing.T) {
	r := result(t, plant(1, 1), 30_000)
	text := html(t, func(w io.Writer) error { return Options{Format: "json", Charts: []string{"y1"}}.Fit(w, "", r) })
	var data struct {
		Charts []struct{ Series []struct{ Y []float64 } }
	}
	if err := json.Unmarshal([]byte(text), &data); err != nil {
		t.Fatal(err)
	}
	want := slices.Concat(mat.Col(nil, 0, r.TrainingData.Experiments[0].Y), mat.Col(nil, 0, r.ValidationData.Experiments[0].Y))
	if len(data.Charts) != 1 || !slices.Equal(data.Charts[0].Series[0].Y, want) {
		t.Errorf("%d charts, whose first line is not the log", len(data.Charts))
	}
}
