package design

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// keepPlant adds the plant as the controller sees it to the JSON, so that the closed loop can stand in
// a cascade. Of its uncertainty it keeps the plants on which the loop fares worst, as rivals.
func (o *outcome) keepPlant() {
	bare := func(m *lti.Model) *lti.Model {
		return &lti.Model{A: m.A, B: m.B, C: m.C, D: m.D, Dt: m.Dt, Delay: m.Delay}
	}
	own := atRest(o.loop).Plant
	plant := bare(own)
	plant.U0, plant.Y0, plant.Inputs, plant.Outputs, plant.InputUnits, plant.OutputUnits = own.U0, own.Y0, own.Inputs, own.Outputs, own.InputUnits, own.OutputUnits
	for _, loop := range append(o.others, riskiest(o.loop)) {
		worst := loop.Plant
		if loop.Spread != nil {
			worst = loop.Spread.Worst
		}
		if worst != own {
			plant.Rivals = append(plant.Rivals, bare(worst))
		}
	}
	o.fields["plant"] = plant
}

// loop returns the plant and the controller of a design.
func (d *designFile) loop() (*lti.Model, control.Controller, error) {
	if !d.isDesign {
		return nil, nil, fault.Input("it is a model, and no design: write one with 'sysid design pid MODEL -o FILE'")
	}
	if d.Plant == nil {
		return nil, nil, fault.Input("the design's file does not hold its plant: design it again, or pass it through 'sysid loop MODEL DESIGN -o FILE'")
	}
	plant := new(lti.Model)
	if err := plant.UnmarshalJSON(d.Plant); err != nil {
		return nil, nil, fmt.Errorf("plant: %w", err)
	}
	controller, err := d.controller(0)
	return plant, controller, err
}

// ReadModel reads a model's file, or a design's as its closed loop from the setpoints to the outputs.
func ReadModel(path string) (model *lti.Model, closedLoop bool, err error) {
	file, err := readDesign(path)
	if err != nil {
		return nil, false, err
	}
	if !file.isDesign {
		return file.model, false, nil
	}
	plant, controller, err := file.loop()
	if err == nil {
		model, err = control.Closed(plant, controller)
	}
	return model, true, cli.Blame(err, path)
}

// innerLoop is the flag that names the inner design of a cascade.
type innerLoop struct{ path string }

func (f *innerLoop) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "inner", "", "the `DESIGN` of an inner loop, whose setpoints this controller drives; the model is the outer one")
	cli.MarkInputs(cmd, "inner")
}

// around turns each outer model into the plant that a controller sees: that model behind any inner loop.
func (f *innerLoop) around(outers ...*lti.Model) error {
	if f.path == "" {
		return nil
	}
	file, err := readDesign(f.path)
	if err != nil {
		return err
	}
	plant, controller, err := file.loop()
	if err != nil {
		return cli.Blame(err, f.path)
	}
	for _, outer := range outers {
		whole, err := control.Cascade(plant, controller, outer)
		if err != nil {
			return err
		}
		*outer = *whole
	}
	return nil
}
