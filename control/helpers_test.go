package control_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func number(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }

func gaussian(rng *rand.Rand, rows, cols int, scale float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return scale * rng.NormFloat64() }, m)
	return m
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rational realises num(s)/den(s), in descending powers with den[0] = 1 and a shorter num.
func rational(num, den []float64, delay float64) *lti.Model {
	n := len(den) - 1
	m := &lti.Model{A: mat.NewDense(n, n, nil), B: mat.NewDense(n, 1, nil), C: mat.NewDense(1, n, nil), Delay: []float64{delay}}
	m.B.Set(0, 0, 1)
	for i := range n {
		m.A.Set(0, i, -den[i+1])
		if i > 0 {
			m.A.Set(i, i-1, 1)
		}
	}
	for i, v := range num {
		m.C.Set(0, n-len(num)+i, v)
	}
	return m
}

func sampled(m *lti.Model, dt float64) *lti.Model { return must(m.Convert(dt, lti.ConvertOptions{})) }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// rig runs a discrete model without feedthrough, sample by sample, in its own units.
type rig struct {
	model *lti.Model
	x     *mat.VecDense
	sent  [][]float64
}

func newRig(model *lti.Model) *rig {
	n, _, _ := model.Dims()
	return &rig{model: model, x: mat.NewVecDense(n, nil)}
}

func entry(values []float64, i int) float64 {
	if values == nil {
		return 0
	}
	return values[i]
}

func (r *rig) output(i int) float64 { return entry(r.model.Y0, i) + mat.Dot(r.model.C.RowView(i), r.x) }

// past returns input j, less U0, as it was sent age samples ago.
func (r *rig) past(j, age int) float64 {
	if age > len(r.sent) {
		return 0
	}
	return r.sent[len(r.sent)-age][j] - entry(r.model.U0, j)
}

func (r *rig) send(u ...float64) {
	r.sent = append(r.sent, u)
	var next mat.VecDense
	next.MulVec(r.model.A, r.x)
	for j := range u {
		next.AddScaledVec(&next, r.past(j, int(entry(r.model.Delay, j))+1), r.model.B.ColView(j))
	}
	r.x = &next
}

func linearModel(controller control.Controller) *lti.Model {
	return controller.(control.Linear).Model()
}

// onError is the controller u = K (r − y) of a single loop.
func onError(expression string) control.Controller {
	return must(control.FromModel(typed(expression), 1))
}
