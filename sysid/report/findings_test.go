package report

import (
	"io"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// expect fails unless the page has each phrase, and none of those that begin with "!".
func expect(t *testing.T, page string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if text, unwanted := strings.CutPrefix(phrase, "!"); strings.Contains(page, text) == unwanted {
			t.Errorf("want %q in\n%s", phrase, page[strings.Index(page, "<header>"):strings.Index(page, "</main>")])
		}
	}
}

func TestTheCriterionNamesTheFitToRead(t *testing.T) {
	for criterion, phrases := range map[sysid.Criterion][]string{
		sysid.ByLikelihood:    {"model predicts y1", "chosen by BIC", "!held-back"},
		sysid.ByHeldBackError: {"model simulates y1", "held-back blocks", "!In simulation"},
		sysid.ByTrainingError: {"model simulates y1", "on the training data, with a charge", "!held-back"},
	} {
		r := result(t, plant(1, 1), 500)
		r.Feedback, r.Criterion = true, criterion
		expect(t, fitPage(t, r), phrases...)
	}
}

func TestADoubtedModelIsNeverGood(t *testing.T) {
	r := result(t, plant(1, 1), 500)
	r.Model.Doubts.Doubt("short", "the log is short")
	expect(t, fitPage(t, r), `"verdict poor">Not trusted`, "<li>the log is short</li>", "Do not tune", "!Good fit", "!go on to sysid design")
	compared := html(t, func(w io.Writer) error {
		return Compare(w, "", r.TrainingData, []NamedModel{{Name: "a", Model: r.Model}})
	})
	expect(t, compared, `"verdict poor">Not trusted`, "<li>a: the log is short</li>")
}

func TestTheDisturbanceIsDrawn(t *testing.T) {
	const samples, drift = 1000, 4.0
	r := result(t, plant(1, 1), samples)
	for _, data := range []sysid.Data{r.TrainingData, r.ValidationData} {
		y, first := data.Experiments[0].Y.(*mat.Dense), data.Experiments[0].Start/data.Dt
		y.Apply(func(k, _ int, v float64) float64 { return v + drift*(first+float64(k))/samples }, y)
	}
	r.Model.K = nil
	// Besides a trend, the noise has a mode next to the plant's, with which the initial state could be traded.
	r.Model.Disturbance = &lti.Disturbance{
		A: mat.NewDense(4, 4, []float64{1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0.901, 0.2, 0, 0, -0.2, 0.901}),
		K: mat.NewDense(4, 1, []float64{0.05, 0.001, 0, 0}), C: mat.NewDense(1, 4, []float64{1, 0, 1, 0}),
	}
	r.Disturbances = []sysid.Disturbance{{Output: "y1", Kind: sysid.Trend, Size: 2.8}}
	page := fitPage(t, r)
	expect(t, page, "y1 drifts by 2.8 in the training data", "takes that level and trend from the data")
	lines := drawnLines(t, page)
	if lines["Error in y1/simulation"] == nil {
		t.Error("the simulation error is not drawn")
	}
	line := lines["Disturbance in y1/estimated"]
	for k, time := range line[0] {
		// A gap is read back as 0.
		if want := drift * time / r.Model.Dt / samples; line[1][k] != 0 && math.Abs(line[1][k]-want) > 4*noise {
			t.Fatalf("at %g s the disturbance is %g, want %g", time, line[1][k], want)
		}
	}
	if last := line[1][len(line[1])-1]; math.Abs(last-drift) > 2*noise {
		t.Errorf("the disturbance ends at %g", last)
	}
}

func TestASpectrumIncludesTheDisturbance(t *testing.T) {
	r := result(t, plant(0, 1), 500)
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	r.Model.K, r.Model.Disturbance = nil, &lti.Disturbance{A: one(0.5), K: one(0.5), C: one(1)}
	// The filter z/(z − 0.5) has a gain of 2 at low frequencies.
	density, want := drawnLines(t, fitPage(t, r))["Spectrum of y1/model"][1][0], modelplot.Decibels(2*noise)
	if math.Abs(density-want) > 0.2 {
		t.Errorf("the spectrum starts at %g dB, want %g", density, want)
	}
}

func TestAProcessModelIsWrittenOut(t *testing.T) {
	r := result(t, plant(1, 1), 500)
	r.Process = []sysid.Path{{
		Input: "u1", Output: "y1",
		PathFigures: sysid.PathFigures{Gain: 2, TimeConstants: []float64{9}, DeadTime: 1.73},
		Errors:      sysid.PathFigures{Gain: 0.1, TimeConstants: []float64{0.4}, DeadTime: 0.06},
	}}
	expect(t, fitPage(t, r), "G(s) = 2*exp(-1.73*s)/(9*s", "9 ± 0.4 s", `"value">1.73 s</dd><dd>standard error 0.06`, "!3 samples")
}

func TestACovarianceFactorGivesBands(t *testing.T) {
	model := plant(1, 1)
	model.Covariance, model.CovarianceFactor = nil, dense.Eye(9).Times(0.01).Dense()
	expect(t, fitPage(t, result(t, model, 500)), "95% band", "± is one standard error")
}

func TestCandidatesOfAnAverageAllShow(t *testing.T) {
	f := candidateFigure([]sysid.Candidate{
		{Method: sysid.OE, Order: 2, Fit: 90, Chosen: true}, {Method: sysid.ARX, Order: 1, Fit: -50},
		{Method: sysid.Kernel, Order: 130, Fit: 52, Chosen: true},
	}, sysid.ByHeldBackError)
	if members := f.Traces[len(f.Traces)-1]; members.Name != "averaged" || len(members.X) != 2 || !f.X.Log || f.Y.Low > 52 {
		t.Errorf("%+v", f)
	}
}

func TestAdviceDoesNotOverruleTheSearch(t *testing.T) {
	r := result(t, plant(1, 1), 1500)
	r.Model.B.Scale(0.7, r.Model.B)
	r.ValidationData.Experiments[0].Y.(*mat.Dense).Apply(func(_, _ int, v float64) float64 { return 2 * v }, r.ValidationData.Experiments[0].Y)
	expect(t, fitPage(t, r), "still follow the inputs", "The fit falls", "!--order", "!--method")
	r.Candidates = nil
	expect(t, fitPage(t, r), "fit again without them")
}
