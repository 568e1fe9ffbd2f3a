// Package design has the commands that lead from a model to a controller that runs.
package design

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/modelfile"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/excite"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	return cli.Group{Title: "Design and deploy a controller", Advice: advice, Commands: []*cobra.Command{
		designCommand(), loopCommand(), exportCommand(),
	}}
}

var advice = cli.Advice{
	"coarse_sampling":        "--dt",
	"sampling_unchecked":     "design it again, or export what 'sysid loop MODEL DESIGN --dt SECONDS -o FILE' writes",
	"controller_continuous":  "give --dt SECONDS",
	"schedule_continuous":    "give --dt SECONDS",
	"range_untunable":        "--range narrows the range",
	"range_unknown":          "--range gives one",
	"load_moves_input":       "--range narrows that",
	"narrower_range":         "--range",
	"gain_reverses":          "--range chooses another stretch",
	"controller_channels":    "-u and -y choose some of the plant's channels",
	"controller_sample_time": "'sysid convert --dt' for the plant, or --dt for a continuous controller",
	"export_continuous":      "sysid convert --dt SECONDS",
	"loop_too_large":         "'sysid reduce' or 'sysid convert --dt'",
	"order_costs":            "--order",
	"bandwidth_held":         "set --bandwidth to change that, or give a continuous model its controller's sample time by 'sysid convert --dt'",
	"bandwidth_unused":       "--crossover asks a single loop for a speed, and a higher --sensitivity allows more",
	"mode_limits":            "--crossover adds filters",
	"crossover_missed":       "a higher --sensitivity gets nearer, with a less robust loop",
	"crossover_of_several":   "choose one with -u and -y, or limit them all with --bandwidth",
	"setpoints_shared":       "--qy sets them, and with 0 an output only keeps its limits",
	"outputs_not_holdable":   "-u and -y choose the channels, and in mpc an output with --qy 0 needs no setpoint",
	"loops_unpaired":         "choose them with -u and -y, name inputs that are not driven with --measured, or use 'sysid design mpc'",
	"interaction":            "give them all to -u and -y",
	"law_sampled":            "--dt for pid and mpc",
	"limits_unsettled":       "try that step with 'sysid loop --step'; a longer --response-time, more --moves or output limits that keep the plant nearer may mend it",
	"gains_stale":            "to change gains, export what 'sysid loop MODEL --kp … -o FILE' writes",
	"follow_alone":           "choose one pair with -u and -y",
	"follow_limited":         "try the move with 'sysid loop --setpoints'",
	"follow_fails":           "leave --follow out, or try gains of your own with 'sysid loop --kv --ka'",
	"move_without_time":      "give the file a column of time, or the controller a sample time with --dt",
	"unstable_poles_unknown": "if it has, say so with --unstable-poles",
	"slow_decay":             "--decay, or 'sysid design lqg'",
}

func designCommand() *cobra.Command {
	cmd := cli.Parent("design", "Design a controller or an observer for a model",
		"  sysid design pid model.json --report loop.html\n  sysid design lqr model.json --integral")
	cmd.Long = `Design a controller or an observer for a model.

Every design allows for the model's dead time, works around its operating point,
and is verified on the closed loop. A loop that is not stable is an error.
Only pid takes a nonlinear model: for the others, run 'sysid linearize' first.

The controller is also tried on the model's rivals, and on plants drawn from its
uncertainty. The design is trusted if the sensitivity peak stays below 3 on all
of them, and the fit had no doubt but that of its steady-state gain.`
	cmd.AddCommand(pidCommand(), mpcCommand(), lqgCommand(), hinfCommand(), lqrCommand(), placeCommand(),
		kalmanCommand(), sofCommand(), lyapunovCommand())
	return cmd
}

// outcome is a finished design, ready to be shown and saved.
type outcome struct {
	title    string
	fields   cli.Object
	text     cli.Summary
	warnings sysidkit.Warnings
	// loop is nil for an observer. If it is the worst of several, model is its own and others are the rest.
	loop   *control.Loop
	model  *lti.Model
	others []*control.Loop
	// system is the closed loop or the observer.
	system *lti.Model
	// observerCharts stand in for those of a loop.
	observerCharts func() ([]plot.Figure, error)
	// history is that of the search for the gain, if there was one.
	history []rankopt.Step
	// own are the lines of text that come before the figures of the loop, less those of its tables.
	own, tableLines []string
	// tables open the report.
	tables []plot.Grid
	// simulation is what `loop` adds to it.
	simulation *control.Simulation
	upsets     []upset
}

// table adds one, with its header, to the summary and to the report.
func (o *outcome) table(rows [][]string) {
	var text cli.Summary
	text.Table("  ", rows)
	o.text.WriteString(text.String())
	o.tables, o.tableLines = append(o.tables, plot.Table(rows)), append(o.tableLines, strings.Split(text.String(), "\n")...)
}

func outcomeOf(title string, loop *control.Loop, fields cli.Object) *outcome {
	return &outcome{title: title, loop: loop, system: loop.ClosedLoop, warnings: loop.Warnings, fields: fields}
}

// describe adds the model, the lines that state the controller's law, and the poles of the loop.
func (o *outcome) describe(model *lti.Model, law ...string) *outcome {
	o.text.Line("Model: %s", cli.Headline(model))
	o.text.Lines(law)
	switch {
	case o.system == nil:
	case o.loop.Range == nil:
		o.text.Line("Closed-loop poles: %s", poleText(o.loop.Poles))
	default:
		o.text.Line("Closed-loop poles at %s: %s", placeText(o.loop.Range.Rest), poleText(o.loop.Poles))
	}
	return o
}

// job is the part that the designs share.
type job struct {
	output, system, report string
	weights                []*weight
	inner                  innerLoop
	// takesSeveral allows further models after the first. paths and models have them all.
	takesSeveral bool
	paths        []string
	models       []*lti.Model
}

// attach makes cmd read a model, run design on it and write what was asked for.
// systemFlag names the flag that saves the outcome's system.
func (r *job) attach(cmd *cobra.Command, systemFlag string, design func(*lti.Model) (*outcome, error)) {
	cli.OutputFlag(cmd, &r.output, "output", "write the design, as --json prints it, for loop and export, to `FILE`")
	cli.OutputFlag(cmd, &r.system, systemFlag, "write the "+strings.ReplaceAll(systemFlag, "-", " ")+" as a model to `FILE`")
	cli.ReportFlags(cmd, &r.report, "charts of the responses")
	cmd.Args = cobra.ExactArgs(1)
	if r.takesSeveral {
		cmd.Args = cobra.MinimumNArgs(1)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := r.read(cmd, args); err != nil {
			return err
		}
		result, err := design(r.models[0])
		if err != nil {
			return fmt.Errorf("%s: %w", strings.Join(list.Map(args, modelfile.Name), ", "), err)
		}
		result.conclude(cmp.Or(result.model, r.models[0]), cli.FrequencyUnit(cmd))
		result.keepPlants(r.models...)
		if err := result.addUpsets(cmd.Context()); err != nil {
			return err
		}
		return r.deliver(cmd, result)
	}
}

func (r *job) read(cmd *cobra.Command, paths []string) (err error) {
	r.paths = paths
	r.models, err = cli.ReadModels(paths)
	if err == nil {
		err = r.inner.around(r.models...)
	}
	for k := 0; k < len(r.weights) && err == nil; k++ {
		err = r.weights[k].load(cmd)
	}
	return err
}

func (r *job) deliver(cmd *cobra.Command, result *outcome, others ...cli.File) error {
	verdict := verdictOf(result.warnings)
	verdict.AddFields(cmd, result.fields)
	report := verdict.Report(cmd, r.report, func(page *plot.Document) error { return result.fillReport(cmd.Context(), page) })
	files := []cli.File{{Path: r.output, Write: result.fields.WriteJSON}, cli.ModelFile(r.system, result.system), report}
	return verdict.Emit(cmd, result.fields, &result.text, append(files, others...)...)
}

// conclude adds what every design says in the same words: the figures of its loop, and which test to run next.
func (o *outcome) conclude(model *lti.Model, unit plot.FrequencyUnit) {
	o.own = list.Filter(strings.Split(o.text.String(), "\n"), func(line string) bool { return line != "" && !slices.Contains(o.tableLines, line) })
	if o.loop != nil {
		loopFields(o.fields, o.loop)
		o.keepPlant()
		loopSummary(&o.text, o.loop, unit)
	}
	if o.loop != nil && o.loop.Range != nil {
		o.warnings = append(o.warnings, rangeAdvice(o.loop)...)
	}
	needsData := !model.Doubts.Trusted() && !o.warnings.Trusted() || o.warnings.Has("loop_uncertain")
	if !needsData || o.warnings.Has("next_test") {
		return
	}
	test, err := o.nextTest(model)
	if err == nil { // The design stands without this advice.
		o.warnings.Add("next_test", "%s", cli.TestAdvice(model, test))
	}
}

// nextTest plans one that tells the model from the plant on which its loop fares worst.
// A loop depends on nothing much slower than itself, and that bounds the length.
func (o *outcome) nextTest(model *lti.Model) (*excite.Test, error) {
	const periods = 10
	if o.loop == nil || o.loop.Spread == nil {
		return excite.NextTest(model, 0)
	}
	plant, length := *riskiest(o.loop).Plant, 0.0
	plant.Rivals = []*lti.Model{o.loop.Spread.Worst}
	for _, channel := range o.loop.Robustness.Inputs.Channels {
		if channel.PhaseFrequency > 0 {
			length = max(length, periods*2*math.Pi/channel.PhaseFrequency)
		}
	}
	return excite.NextTest(&plant, length)
}

// verdictOf names the gravest doubt about a design.
func verdictOf(warnings sysidkit.Warnings) cli.Verdict {
	reason := "the model is in doubt, and so is all that follows from it. See the warnings."
	switch {
	case warnings.Has("loop_too_large"):
		reason = "the loop is too large for its margins to be checked."
	case warnings.Has("loop_nonlinear"):
		reason = "the controller is not linear, so its loop has no margins to check."
	case warnings.Has("response_too_narrow"), warnings.Has("response_too_coarse"), warnings.Has("unstable_poles_unknown"):
		reason = "the response does not show whether the loop is stable. See the warnings."
	case warnings.Has("loop_unstable"):
		reason = "the closed loop is unstable."
	case warnings.Has("loop_untested"):
		reason = "the loop leans on frequencies that the model's test did not show. See the warnings."
	case warnings.Has("loop_unsettled"):
		reason = "the loop does not settle after a step on the nonlinear model. See the warnings."
	case warnings.Has("limits_unsettled"):
		reason = "the loop does not settle once its limits bind. See the warnings."
	case warnings.Has("loop_fragile"):
		reason = "a small error in the model can make this loop unstable. See the warnings."
	case warnings.Has("range_unknown"):
		reason = "the loop was checked at one operating point only. See the warnings."
	case slices.Equal(warnings.Doubts().Codes(), []string{"loop_uncertain"}):
		reason = "the model is too uncertain for this controller. See the warnings."
	}
	return cli.Verdict{Warnings: warnings, Distrust: "NOT TRUSTED: " + reason}
}
