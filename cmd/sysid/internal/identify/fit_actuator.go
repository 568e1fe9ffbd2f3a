package identify

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid"
)

// actuatorFlags name the known nonlinearities of the inputs.
type actuatorFlags struct{ saturation, deadBand, friction []string }

func (f *actuatorFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.saturation, "saturation", nil, "the input is clipped to `LOW,HIGH`, which may be inf; write NAME=LOW,HIGH for one of several")
	flags.StringArrayVar(&f.deadBand, "dead-band", nil, "the input has no effect within `LOW,HIGH`; NAME= as above")
	flags.StringArrayVar(&f.friction, "friction", nil, "the actuator sticks until the input has turned back by `WIDTH`; NAME= as above")
}

// actuators returns one for each input, or nil if no flag was given.
func (f *actuatorFlags) actuators(inputs []string) ([]sysid.Actuator, error) {
	if len(f.saturation)+len(f.deadBand)+len(f.friction) == 0 {
		return nil, nil
	}
	if len(inputs) == 0 {
		return nil, fault.Option("--saturation, --dead-band and --friction need an input")
	}
	all := make([]sysid.Actuator, len(inputs))
	for _, flag := range []struct {
		name, form string
		given      []string
		set        func(a *sysid.Actuator, values []float64)
	}{
		{"saturation", "LOW,HIGH", f.saturation, func(a *sysid.Actuator, v []float64) { a.Limits = [2]float64(v) }},
		{"dead-band", "LOW,HIGH", f.deadBand, func(a *sysid.Actuator, v []float64) { a.DeadBand = [2]float64(v) }},
		{"friction", "WIDTH", f.friction, func(a *sysid.Actuator, v []float64) { a.Friction = v[0] }},
	} {
		for _, text := range flag.given {
			chosen, list := []string{fmt.Sprint("1-", len(inputs))}, text
			if at := strings.LastIndex(text, "="); at >= 0 {
				chosen, list = []string{text[:at]}, text[at+1:]
			}
			values, ok := cli.NumberList(list)
			if !ok || len(values) != 1+strings.Count(flag.form, ",") || len(values) == 2 && !(values[0] < values[1]) {
				return nil, fault.Option("--%s is %q, but must be %s or NAME=%[3]s", flag.name, text, flag.form)
			}
			indices, err := cli.Channels(chosen, inputs, "input")
			if err != nil {
				return nil, fmt.Errorf("--%s: %w", flag.name, err)
			}
			for _, j := range indices {
				flag.set(&all[j], values)
			}
		}
	}
	return all, nil
}
