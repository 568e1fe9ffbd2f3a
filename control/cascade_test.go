package control_test

import (
	"slices"
	"testing"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func named(model *lti.Model, inputs, outputs []string) *lti.Model {
	model.Inputs, model.Outputs = inputs, outputs
	return model
}

func TestACascadeIsTheTwoLoopsRunTogether(t *testing.T) {
	t.Parallel()
	flow := named(held("1.5*exp(-2*s)/(4*s+1)"), []string{"valve"}, []string{"flow"})
	inner := must(control.PID(t.Context(), flow, control.PIDOptions{NoDerivative: true}))
	for _, driver := range []string{"flow", "valve"} {
		heat := named(held("[-exp(-25*s)/(40*s+1), 0.8*exp(-10*s)/(60*s+1)]"), []string{"feed", driver}, []string{"temperature"})
		seen := must(control.Cascade(flow, inner.Controller, heat))
		if !slices.Equal(seen.Inputs, []string{"flow setpoint", "feed"}) || !slices.Equal(seen.Delay, []float64{10, 25}) {
			t.Fatalf("the inputs are %q, with the dead times %v", seen.Inputs, seen.Delay)
		}
		outer := must(control.PID(t.Context(), seen, control.PIDOptions{Channels: control.Channels{Measured: []int{1}}}))
		want, _ := closedRun{setpoints: []float64{2}, upset: []float64{1}}.on(seen, outer.Controller, 300)

		valve, tank := newRig(flow), newRig(heat)
		fast, slow := must(inner.Controller.With(0, control.Limits{})), must(outer.Controller.With(0, control.Limits{}))
		setpoint, command := make([]float64, 1), make([]float64, 1)
		for k := range 300 {
			near(t, driver+": the temperature", tank.output(0), want.At(k, 0), 1e-8)
			slow.Step([]float64{2}, []float64{tank.output(0), 1}, setpoint)
			fast.Step(setpoint, []float64{valve.output(0)}, command)
			tank.send(1, map[string]float64{"flow": valve.output(0), "valve": command[0]}[driver])
			valve.send(command[0])
		}
	}
}

func TestACascadeKeepsTheDoubtsAndTheRivalsOfBothLoops(t *testing.T) {
	t.Parallel()
	flow, heat := held("exp(-2*s)/(4*s+1)"), typed("exp(-10*s)/(60*s+1)")
	flow.Rivals, heat.Rivals = []*lti.Model{held("1.2*exp(-3*s)/(4*s+1)")}, []*lti.Model{typed("exp(-14*s)/(50*s+1)")}
	flow.Doubts.Doubt("poor_fit", "the fit is poor")
	inner := must(control.PID(t.Context(), flow, control.PIDOptions{NoDerivative: true}))
	outer := must(control.PID(t.Context(), must(control.Cascade(flow, inner.Controller, heat)), control.PIDOptions{}))
	if outer.Trusted || outer.Spread.Rivals != 2 || outer.Spread.Sensitivity[1] < 1.7 {
		t.Errorf("%q, on %d rivals with the peaks %v", outer.Warnings, outer.Spread.Rivals, outer.Spread.Sensitivity)
	}
}
