package model

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

// disturbance is what a model's disturbance does to one output.
type disturbance struct {
	// lasting counts the modes that never fade: integrators, as a fit makes them.
	lasting int
	// timeConstants are those of the other modes, descending.
	timeConstants []float64
}

func disturbancesOf(m *lti.Model) ([]disturbance, error) {
	d := m.Disturbance
	c := dense.Of(d.C)
	all := make([]disturbance, c.Rows)
	for i := range all {
		// With a noise on every state, only what the output cannot see is removed.
		seen, err := (&lti.Model{A: d.A, B: unitGain(c.Cols), C: c.View(i, 0, 1, c.Cols).Dense(), Dt: m.Dt}).Minimal(0)
		if err != nil {
			return nil, err
		}
		modes, errModes := seen.Modes()
		values, errValues := seen.HankelSingularValues()
		if err := cmp.Or(errModes, errValues); err != nil {
			return nil, err
		}
		for k, mode := range modes {
			if math.IsInf(values[k], 0) {
				all[i].lasting++
			} else {
				all[i].timeConstants = append(all[i].timeConstants, mode.TimeConstant)
			}
		}
	}
	return all, nil
}

func (d disturbance) String() string {
	var parts []string
	switch {
	case d.lasting == 1:
		parts = append(parts, "a level that can drift")
	case d.lasting == 2:
		parts = append(parts, "a level and a trend that can drift")
	case d.lasting > 2:
		parts = append(parts, fmt.Sprintf("a drift of order %d", d.lasting))
	}
	if order := len(d.timeConstants); order > 0 {
		parts = append(parts, fmt.Sprintf("coloured noise of order %d, with time constants up to %.3g s", order, d.timeConstants[0]))
	}
	return cmp.Or(strings.Join(parts, ", and "), "none")
}

func (f *analysis) disturbanceFields() (outputs []cli.Object) {
	for _, d := range f.disturbances {
		outputs = append(outputs, cli.Object{"integrators": d.lasting, "time_constants": d.timeConstants})
	}
	return outputs
}
