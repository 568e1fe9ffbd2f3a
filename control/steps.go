package control

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// settlingBand is the usual 2% of a step within which an output counts as settled.
const settlingBand = 0.02

// negligibleStep is the share of a step below which an output does not follow its setpoint at all.
const negligibleStep = 1e-6

// StepFigures describe how an output follows a step in its own setpoint, without
// limits. All but Final are NaN if the output comes back to where it was.
type StepFigures struct {
	// Final is where the output settles, as a fraction of the step: 1 with integral action.
	Final float64
	// Rise is the time from 10% to 90% of Final, and Settling that until the output
	// stays within 2% of it, in seconds.
	Rise, Settling float64
	// Overshoot is a fraction of Final.
	Overshoot float64
}

// stepPoints resolves a step response to a twentieth of a percent of its duration.
const stepPoints = 2000

// settledStep returns the step response up to a little after all of it has settled.
// The poles alone would stretch it to suit modes that hardly show.
func settledStep(model *lti.Model) (step *lti.StepResponse, final dense.Mat, err error) {
	const band, mostZooms = 0.005, 6
	gain, err := model.DCGain()
	if err != nil {
		return nil, final, err
	}
	final, duration := dense.Of(gain), 0.0
	for range mostZooms {
		if step, err = model.StepResponse(duration, stepPoints); err != nil {
			return nil, final, err
		}
		last := len(step.Time) - 1
		settled := min(10, last)
		for j, response := range step.Response {
			for i := range final.Rows {
				signal := dense.Of(response).Col(i)
				size := max(slices.Max(signal), 0) - min(slices.Min(signal), 0)
				if level := math.Abs(final.At(i, j)); i == j && level > negligibleStep {
					size = min(size, level)
				}
				settled = max(settled, lastOutside(signal, final.At(i, j), band*size))
			}
		}
		switch {
		case settled == last:
			duration = 2 * step.Time[last]
		case 3*settled > 2*last:
			return step, final, nil
		default:
			duration = 1.3 * step.Time[settled]
		}
	}
	return step, final, nil
}

// lastOutside returns the last index at which signal is further than band from level, or −1.
func lastOutside(signal []float64, level, band float64) int {
	t := len(signal) - 1
	for t >= 0 && math.Abs(signal[t]-level) <= band {
		t--
	}
	return t
}

// stepFigures reads the responses of a stable [Loop.ClosedLoop] to its setpoints.
func stepFigures(loop *lti.Model, outputs int) ([]StepFigures, error) {
	// A slow tail can be far longer than the rise, so the start is sampled more finely, twice over.
	const zoom, zooms = 30, 2
	tracking, err := channelsOf(loop, list.Span(0, outputs), list.Span(0, outputs))
	if err != nil {
		return nil, err
	}
	step, final, err := settledStep(tracking)
	if err != nil {
		return nil, err
	}
	steps := []*lti.StepResponse{step}
	for range zooms {
		if len(step.Time) < 2 || step.Time[1] <= loop.Dt {
			break
		}
		if step, err = tracking.StepResponse(step.Time[len(step.Time)-1]/zoom, stepPoints); err != nil {
			return nil, err
		}
		steps = append(steps, step)
	}
	figures := make([]StepFigures, outputs)
	for i := range figures {
		var times, signal []float64
		for _, step := range slices.Backward(steps) {
			for t, time := range step.Time {
				if len(times) == 0 || time > times[len(times)-1] {
					times, signal = append(times, time), append(signal, step.Response[i].At(t, i))
				}
			}
		}
		figures[i] = figuresOf(times, signal, final.At(i, i))
	}
	return figures, nil
}

func figuresOf(times, signal []float64, final float64) StepFigures {
	if math.Abs(final) < negligibleStep {
		return StepFigures{Final: final, Rise: math.NaN(), Settling: math.NaN(), Overshoot: math.NaN()}
	}
	dense.Scal(1/final, signal)
	outside := lastOutside(signal, 1, settlingBand)
	return StepFigures{
		Final: final, Rise: reaching(times, signal, 0.9) - reaching(times, signal, 0.1), Overshoot: max(0, slices.Max(signal)-1),
		Settling: crossing(times, signal, outside+1, 1+math.Copysign(settlingBand, signal[max(outside, 0)]-1)),
	}
}

// crossing interpolates the time at which a signal meets a level just before index t.
func crossing(times, signal []float64, t int, level float64) float64 {
	switch {
	case t < 0 || t >= len(times):
		return math.NaN()
	case t == 0:
		return 0
	}
	return times[t] - (times[t]-times[t-1])*(signal[t]-level)/(signal[t]-signal[t-1])
}

// reaching returns when a signal first rises to a level.
func reaching(times, signal []float64, level float64) float64 {
	return crossing(times, signal, slices.IndexFunc(signal, func(v float64) bool { return v >= level }), level)
}
