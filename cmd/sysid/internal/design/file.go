package design

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/modelfile"
	"example.com/sysidkit/lti"
)

// designFile is a model, or what `loop` and `export` need of a design's JSON.
type designFile struct {
	// model is the controller, in a design. One that has a format of its own is in stored, and its model has its names and doubts.
	model    *lti.Model
	stored   control.Portable
	isDesign bool
	// warnings are about the file itself, once its controller has been read.
	warnings sysidkit.Warnings

	Controller json.RawMessage `json:"controller"`
	// PID is the law that the controller was built from. Older files have none.
	PID *control.PIDLaw `json:"pid"`
	// Poles tells a design without a controller from any other JSON.
	Poles json.RawMessage `json:"poles"`
	// Partial says that the controller uses only some channels of its plant.
	Partial bool `json:"partial"`
	// Low and High are the controller's own limits, with null for none.
	Low  []*float64 `json:"low"`
	High []*float64 `json:"high"`
	// InputRange is the range that was asked for, if one was.
	InputRange []float64 `json:"input_range"`
	// Plant is that of keepPlant. Older files have none.
	Plant json.RawMessage `json:"plant"`
	// Plants are the models that a continuous controller was checked on. Older files have none.
	Plants []json.RawMessage `json:"plants"`
}

// keepPlants adds the models of a continuous loop to its JSON, so that export can check it once it is sampled.
func (o *outcome) keepPlants(models ...*lti.Model) {
	if o.loop != nil && o.loop.Controller.Signals().Dt == 0 {
		o.fields["plants"] = models
	}
}

func readDesign(path string) (*designFile, error) {
	data, err := modelfile.Read(path)
	if err != nil {
		return nil, err
	}
	model, errModel := lti.Decode(data)
	if errModel == nil {
		return &designFile{model: model}, nil
	}
	path = modelfile.Name(path)
	design := &designFile{model: new(lti.Model), isDesign: true}
	wrongType, _ := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(data, design))
	switch {
	case design.Controller == nil && design.Poles == nil:
		return nil, fmt.Errorf("%s: %w", path, errModel)
	case wrongType != nil:
		return nil, fault.Input("%s: %s cannot be a %s", path, wrongType.Field, wrongType.Value)
	case design.Controller == nil:
		return nil, fault.Input("%s: it holds no controller: write one with 'sysid design pid', mpc, lqg, hinf or sof, and -o", path)
	}
	if err := design.readController(); err != nil {
		return nil, fmt.Errorf("%s: the controller: %w", path, err)
	}
	return design, nil
}

func (d *designFile) readController() error {
	var head struct{ Format string }
	_ = json.Unmarshal(d.Controller, &head) // The model's reader says what is wrong.
	switch head.Format {
	case control.ScheduleFormat:
		d.stored = new(control.Scheduled)
	case control.PredictiveFormat:
		d.stored = new(control.Predictive)
	default:
		return d.model.UnmarshalJSON(d.Controller)
	}
	if err := json.Unmarshal(d.Controller, d.stored); err != nil {
		return err
	}
	listing, err := d.stored.Listing()
	if err == nil {
		d.model = listing.Model
	}
	return err
}

// controller is the one place where a stored controller is read. A model that
// no design wrote needs the number of the plant's outputs to be understood.
func (d *designFile) controller(outputs int) (control.Controller, error) {
	_, _, commands := d.model.Dims()
	if (d.Low != nil && len(d.Low) != commands) || (d.High != nil && len(d.High) != commands) {
		return nil, fault.Input("low and high must have a value for each of the controller's commands (%d)", commands)
	}
	limits := control.Limits{Low: list.OrElse(d.Low, math.Inf(-1)), High: list.OrElse(d.High, math.Inf(1))}
	// A continuous schedule cannot be copied before it has a sample time, and holds the same limits itself.
	if d.stored != nil && (d.Low == nil && d.High == nil || d.model.Dt == 0) {
		return d.stored, nil
	}
	if d.stored != nil {
		return d.stored.With(0, limits)
	}
	controller, err := control.FromModel(d.model, outputs)
	if err != nil {
		return nil, err
	}
	copy(controller.Low, limits.Low)
	copy(controller.High, limits.High)
	if d.PID == nil {
		return controller, nil
	}
	named, err := controller.WithPID(d.PID)
	if err != nil {
		d.PID = nil
		d.warnings.Add("gains_stale", "the design's \"controller\" is what runs, and its \"pid\" is left out, so that C has no named gains: %v", err)
		return controller, nil
	}
	return named, nil
}

// pidOf returns nil unless the controller has named gains.
func pidOf(controller control.Controller) *control.PIDLaw {
	stepper, ok := controller.(*control.Stepper)
	if !ok {
		return nil
	}
	return stepper.PID()
}

func hasLimits(controller control.Controller) bool {
	limited, ok := controller.(control.Limited)
	return ok && slices.ContainsFunc(slices.Concat(limited.Limits().Low, limited.Limits().High), dense.Finite)
}

func checkSampleTime(dt float64) error {
	if !(dt >= 0) || math.IsInf(dt, 0) {
		return fault.Option("--dt must be a positive number of seconds")
	}
	return nil
}

func limitFlags(cmd *cobra.Command, limits *control.Limits) {
	cmd.Flags().Float64SliceVar(&limits.Low, "low", nil, "the actuator's lowest `LEVEL`, or one for each input")
	cmd.Flags().Float64SliceVar(&limits.High, "high", nil, "the actuator's highest `LEVEL`, or one for each input")
}
