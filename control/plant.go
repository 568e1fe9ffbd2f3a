package control

import (
	"fmt"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// ErrNotStabilized marks a plant for which no design of the kind asked for
// gave a stable loop. It also matches [example.com/sysidkit.ErrInput].
var ErrNotStabilized = fault.Input("the plant was not stabilised")

// plant is a model's dynamics with every matrix at its full shape. A load
// disturbance enters through loadB and loadD: like an input, but without dead time.
type plant struct {
	a, b, c, d   dense.Mat
	loadB, loadD dense.Mat
	dt           float64
}

func plantOf(model *lti.Model) (plant, error) {
	if model == nil {
		return plant{}, fault.Input("there is no model")
	}
	if err := model.Validate(); err != nil {
		return plant{}, err
	}
	n, inputs, outputs := model.Dims()
	b, d := dense.OrZero(model.B, n, inputs), dense.OrZero(model.D, outputs, inputs)
	return plant{dense.OrZero(model.A, n, n), b, dense.OrZero(model.C, outputs, n), d, b, d, model.Dt}, nil
}

// drivenPlantOf is plantOf for a design that needs both inputs and states.
func drivenPlantOf(model *lti.Model) (plant, error) {
	p, err := plantOf(model)
	switch {
	case err != nil:
		return p, err
	case p.inputs() == 0:
		return p, lti.ErrNoInputs
	case p.states() == 0:
		return p, errNoStates
	}
	return p, nil
}

var errNoStates = fault.Input("the model is a static gain: it has no states")

func (p plant) states() int    { return p.a.Rows }
func (p plant) inputs() int    { return p.d.Cols }
func (p plant) outputs() int   { return p.d.Rows }
func (p plant) discrete() bool { return p.dt > 0 }

// padded returns m in the top left corner of a zero matrix.
func padded(m dense.Mat, rows, cols int) dense.Mat {
	result := dense.New(rows, cols)
	result.View(0, 0, m.Rows, m.Cols).CopyFrom(m)
	return result
}

// grown returns p with extra states that nothing is connected to yet.
func (p plant) grown(extra int) plant {
	n := p.states() + extra
	return plant{
		padded(p.a, n, n), padded(p.b, n, p.inputs()), padded(p.c, p.outputs(), n), p.d.Clone(),
		padded(p.loadB, n, p.inputs()), p.loadD, p.dt,
	}
}

// filled returns values, or count zeros if there are none.
func filled(values []float64, count int) []float64 {
	if len(values) == 0 {
		return make([]float64, count)
	}
	return slices.Clone(values)
}

// named returns names, with prefix1, prefix2 and so on for those that are absent.
func named(names []string, prefix string, count int) []string {
	result := make([]string, count)
	copy(result, names)
	for i, name := range result {
		if name == "" {
			result[i] = fmt.Sprint(prefix, i+1)
		}
	}
	return result
}

func suffixed(names []string, suffix string) []string {
	result := make([]string, len(names))
	for i, name := range names {
		result[i] = name + suffix
	}
	return result
}
