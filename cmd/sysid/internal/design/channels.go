package design

import (
	"cmp"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// channelFlags choose what a design drives, controls and feeds forward.
type channelFlags struct{ inputs, outputs, measured []string }

// add leaves out -y if there is no usage for it.
func (f *channelFlags) add(cmd *cobra.Command, outputsUsage string) {
	flags := cmd.Flags()
	flags.StringSliceVarP(&f.inputs, "inputs", "u", nil, "the `INPUTS` to drive, by name or number (default: all that are not measured)")
	flags.StringSliceVar(&f.measured, "measured", nil, "`INPUTS` that are only measured, and are fed forward")
	if outputsUsage != "" {
		flags.StringSliceVarP(&f.outputs, "outputs", "y", nil, outputsUsage)
	}
}

func (f *channelFlags) of(model *lti.Model) (c control.Channels, err error) {
	inputs, outputs := cli.Labels(model)
	var errs [3]error
	c.Inputs, errs[0] = cli.Channels(f.inputs, inputs, "input")
	c.Outputs, errs[1] = cli.Channels(f.outputs, outputs, "output")
	c.Measured, errs[2] = cli.Channels(f.measured, inputs, "input")
	return c, cmp.Or(errs[:]...)
}

// keepPartial says in the JSON whether the controller leaves out some channels of the model, so that `loop` finds its own by name.
func (o *outcome) keepPartial(model *lti.Model) *outcome {
	_, inputs, outputs := model.Dims()
	signals := o.loop.Controller.Signals()
	o.fields["partial"] = len(signals.Commands)+len(signals.Setpoints) < inputs+outputs
	return o
}
