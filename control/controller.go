package control

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// Controller computes a plant's commands sample by sample. All values are in the
// plant's own units, in the order of its [Signals]. It begins at rest at its
// operating point, and serves one goroutine at a time.
type Controller interface {
	Signals() Signals
	// With returns a copy, at rest, that keeps its commands within limits and steps
	// every dt seconds. With 0 for dt it keeps its own sample time, and without a list of limits any that it has.
	With(dt float64, limits Limits) (Controller, error)
	// Start takes over from manual control, or from another controller, without a bump:
	// a Step on these setpoints and measurements then gives these commands, or as near
	// as the controller can come. It reports false, and does nothing, if a value is not finite.
	Start(setpoints, measurements, commands []float64) bool
	// Step takes one sample and stores its commands. If a setpoint or measurement is not
	// finite, as from a failed sensor, it keeps its state, repeats the last commands and reports false.
	Step(setpoints, measurements, commands []float64) bool
}

// Signals names what a controller reads and drives, after the channels of the plant
// that it was made for. If it was made for none, each channel has the name "".
type Signals struct {
	// Setpoints names the outputs that the controller holds.
	Setpoints []string
	// Measurements are those outputs and then Measured or, for state feedback, the states of the plant's model.
	Measurements []string
	// Measured names the plant's inputs that the controller reads and feeds forward.
	Measured []string
	// Commands names the inputs that it drives.
	Commands []string
	// Dt is the sample time in seconds, or 0 until [Controller.With] gives one.
	Dt float64
}

func (s Signals) statesRead() int { return len(s.Measurements) - len(s.Setpoints) - len(s.Measured) }

// Linear is a controller that is linear while no limit binds, so that its loop has margins.
type Linear interface {
	Controller
	// Model leads from the setpoints and then the measurements to the commands. Its
	// Doubts are those of the loop that it was made for. The caller must not change it.
	Model() *lti.Model
}

// checkLinear returns what is wrong with the model of a controller that may be the caller's own.
func checkLinear(controller Linear) error {
	model, signals := controller.Model(), controller.Signals()
	if err := model.Validate(); err != nil {
		return fmt.Errorf("the controller: %w", err)
	}
	if model.Nonlinear != nil {
		return fmt.Errorf("the controller: %w", lti.ErrNonlinear)
	}
	_, inputs, outputs := model.Dims()
	if read := len(signals.Setpoints) + len(signals.Measurements); inputs != read || outputs != len(signals.Commands) {
		return fault.Input("the controller's model has %d inputs and %d outputs, but must lead from its setpoints and then "+
			"its measurements (%d) to its commands (%d)", inputs, outputs, read, len(signals.Commands))
	}
	return nil
}

// Limited is a controller that may have limits of its own, as one that was designed for an actuator that saturates.
type Limited interface {
	Controller
	Limits() Limits
}

// Portable is a controller that package export can write in other languages.
type Portable interface {
	Controller
	Listing() (*Listing, error)
}

// Listing is all that the code of a controller's step needs.
type Listing struct {
	// Kind names that code among the templates of package export.
	Kind string
	// Model is the controller's linear part, with its names, operating point and doubts.
	Model *lti.Model
	// Limits has a value for each command.
	Limits
	// Tables are any further matrices.
	Tables []Table
	// PID has the gains, filters and compensators of a [PIDLaw], which C runs in place of the Model.
	PID []Table
	// PastSetpoints counts the first states of Model that hold them, the newest first. They move on while a sensor fails.
	PastSetpoints int
}

// Table is a matrix of a [Listing].
type Table struct {
	Name          string
	Rows, Columns int
	// Entries is nil in a matrix that is all zero or empty.
	Entries *mat.Dense
	// Whole marks a table of counts and indices.
	Whole bool
}

func tableOf(name string, m dense.Mat) Table {
	return Table{Name: name, Rows: m.Rows, Columns: m.Cols, Entries: m.Clone().Dense()}
}

// Limits bound the commands, in the plant's own units. Each list has one value for
// all commands or one for each. An infinite value is no limit, and so is an absent
// list, unless the controller is [Limited].
type Limits struct{ Low, High []float64 }

// or fills in the absent lists from a controller's own limits.
func (l Limits) or(controller Controller) Limits {
	limited, ok := controller.(Limited)
	if ok && len(l.Low) == 0 {
		l.Low = limited.Limits().Low
	}
	if ok && len(l.High) == 0 {
		l.High = limited.Limits().High
	}
	return l
}

func (l Limits) forEach(channels []string) (low, high []float64, err error) {
	low, errLow := eachOf("lower limits", l.Low, len(channels), math.Inf(-1))
	high, errHigh := eachOf("upper limits", l.High, len(channels), math.Inf(1))
	if err := cmp.Or(errLow, errHigh); err != nil {
		return nil, nil, err
	}
	for j, name := range list.Named(channels, "u", len(channels)) {
		if !(low[j] < high[j]) {
			return nil, nil, fault.Option("the lower limit %g must be below the upper limit %g for %s", low[j], high[j], name)
		}
	}
	return low, high, nil
}

// eachOf spells out a list that may hold one value for all channels, or none.
func eachOf(name string, values []float64, count int, absent float64) ([]float64, error) {
	switch len(values) {
	case 0:
		return slices.Repeat([]float64{absent}, count), nil
	case 1:
		return slices.Repeat(values, count), nil
	case count:
		return slices.Clone(values), nil
	}
	return nil, fault.Option("there are %d %s: give one for all, or one for each of %d channels", len(values), name, count)
}
