// Package identify has the commands that lead from a test to a model.
package identify

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Plan a test and identify", Advice: advice, Commands: []*cobra.Command{
		exciteCommand(), inspectCommand(), fitCommand(), frfCommand(), freqfitCommand(), modesCommand(), trackCommand(),
		compareCommand(), simulateCommand(), denoiseCommand(),
	}}
}

var advice = cli.Advice{
	"approximate_form":     "compare it with a fit without --form",
	"constant_input":       "if it was stepped as the log began, --before gives its earlier value",
	"dead_band":            "if that is right, fit again with --dead-band LOW,HIGH",
	"drift_unmodelled":     "leave out --method",
	"controller_inverse":   "name it with --reference",
	"feedback_bias":        "name it with --reference",
	"few_references":       "--reference names them all",
	"missing_samples":      "--time COLUMN --dt SECONDS does that",
	"friction":             "if that is right, fit again with --friction WIDTH",
	"holdout_too_large":    "--validate 0",
	"integrator":           "if the plant is known to integrate, --form integrating says so",
	"misfit":               "fit again with --method average",
	"nonlinear_left":       "if its equations are known, --structure fits them",
	"nonlinear_not_tried":  "if its equations are known, --structure fits them",
	"only_ramp":            "name it with --reference",
	"saturation":           "if that is right, fit again with --saturation LOW,HIGH",
	"spikes":               "try --robust",
	"too_few_measured":     "record the test without compression, or fit with --as-recorded and do not rely on the error bars",
	"validation_unlearned": "--validate 0",
	"worse_than_default":   "leave out --method, --form and --order",

	"table_columns":        "say what each column holds, as in --columns hz,db,deg",
	"table_unit_guessed":   "--columns settles it, as in --columns hz,db,deg",
	"response_misfit":      "see --columns, --band and --order",
	"response_ripple":      "see --order",
	"response_unstable":    "--unstable allows such a model",
	"response_order_limit": "give --order, or a narrower --band",
	"modes_no_input":       "name the force with -u",
	"modes_no_time":        "--dt gives the true step",
	"modes_short_ambient":  "if the log is a decay, give --kind free",
	"modes_oversampled":    "--decimate does that",
	"modes_order_limit":    "give --order, or a narrower --band",
	"modes_input_guessed":  "-u and -y choose the columns",
	"modes_misfit":         "--from and --to choose a part of the log, and --kind says what it holds",
	"track_no_time":        "--dt gives the true step",
	"track_short_window":   "see --window",
	"structure_no_time":    "give --dt",
	"structure_no_effect":  "if the signals have no offsets, give --offset none",
}
