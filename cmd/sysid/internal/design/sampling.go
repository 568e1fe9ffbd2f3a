package design

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// samplingWarnings says what it does to the loops of a continuous design to run every dt seconds.
func (d *designFile) samplingWarnings(cmd *cobra.Command, dt float64) (warnings sysidkit.Warnings, err error) {
	// Sampling may raise the sensitivity peak by this factor without a word.
	const harmless = 1.2
	if len(d.Plants) == 0 {
		warnings.Doubt("sampling_unchecked", "the design's file does not hold its plant, so the loop that is sampled every %g s is not checked", dt)
		return warnings, nil
	}
	continuous, err := d.worstLoop(cmd, 0)
	if err != nil {
		return nil, err
	}
	suffers := func(loop checkedLoop) bool {
		added := slices.ContainsFunc(loop.Warnings.Doubts().Codes(), func(code string) bool { return !continuous.Warnings.Has(code) })
		return added || loop.peak() > harmless*continuous.peak()
	}
	sampled, err := d.worstLoop(cmd, dt)
	if err != nil || !suffers(sampled) {
		return nil, err
	}
	for _, doubt := range sampled.Warnings.Doubts() {
		if !slices.Contains(sampled.model.Doubts, doubt) {
			warnings.Doubt(doubt.Code, "sampled every %g s, %s", dt, doubt.Text)
		}
	}
	harm := fmt.Sprintf("a sample time of %g s is too long for this loop", dt)
	warn := warnings.Doubt
	if len(warnings) == 0 {
		harm = fmt.Sprintf("sampling every %g s raises the sensitivity peak from %.3g to %.3g", dt, continuous.peak(), sampled.peak())
		warn = warnings.Add
	}
	for _, shorter := range roundTimesBelow(dt) {
		loop, err := d.worstLoop(cmd, shorter)
		if err == nil && !suffers(loop) {
			warn("coarse_sampling", "%s: %.6g s would do, with a sensitivity peak of %.3g", harm, shorter, loop.peak())
			return warnings, nil
		}
	}
	warn("coarse_sampling", "%s, and no shorter one was found that would do: sample the plant, and design for that", harm)
	return warnings, cmd.Context().Err()
}

// worstLoop checks the controller on the design's plants as `loop` does, in continuous time if dt is 0.
func (d *designFile) worstLoop(cmd *cobra.Command, dt float64) (worst checkedLoop, err error) {
	controller, err := d.controller(0)
	if err == nil && dt > 0 {
		controller, err = controller.With(dt, control.Limits{})
	}
	if err != nil {
		return worst, err
	}
	loops := make([]checkedLoop, len(d.Plants))
	for i, stored := range d.Plants {
		loops[i].model = new(lti.Model)
		err := loops[i].model.UnmarshalJSON(stored)
		if err == nil {
			err = new(loopFlags).check(cmd, &loops[i], controller, d)
		}
		if err != nil {
			return worst, fmt.Errorf("plant %d: %w", i+1, err)
		}
	}
	return worstOf(loops), nil
}

// roundTimesBelow returns the times of the form 1, 2 or 5 times a power of ten in the decades below dt, the longest first.
func roundTimesBelow(dt float64) (times []float64) {
	const decades = 7
	for k := range decades {
		for _, digit := range []float64{5, 2, 1} {
			time := digit * math.Pow10(int(math.Floor(math.Log10(dt)))-k)
			if time < 0.99*dt {
				times = append(times, time)
			}
		}
	}
	return times
}
