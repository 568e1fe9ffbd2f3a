package design

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lti/export"
)

// mostAbsorbed is the most samples of dead time that a MAT file turns into states.
const mostAbsorbed = 1000

type exportFlags struct {
	format, output, name string
	keepDelay            bool
	dt                   float64
	limits               control.Limits
}

func exportCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export MODEL|DESIGN",
		Short: "Hand a model or a controller to Octave, MATLAB, Python or C",
		Long: `Write a model, with its operating point and dead time, for another tool:

  mat     a MAT file for ss(A, B, C, D, Ts) in Octave or MATLAB
  python  a module with the matrices and a simulate function, for NumPy and SciPy
  c       a header with a step function, for a discrete model

C and Python also apply a model's nonlinearity, and say when it is extrapolating.

Given the file that 'sysid design -o' or 'sysid loop -o' wrote, it writes that
controller, with actuator limits, anti-windup and a bumpless start. With --dt a
continuous controller is sampled, and its loop is checked again as by 'sysid loop'.

Without --to, the format follows from the name of the output: .mat, .py or .h.`,
		Example: `  sysid export model.json --to mat -o plant.mat
  sysid export model.json --to python -o plant.py
  sysid export model.json --to c --name oven -o oven.h
  sysid export design.json --low 0 --high 100 -o controller.h`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.format, "to", "", "`FORMAT`: mat, python or c")
	cli.OutputFlag(cmd, &f.output, "output", "write to `FILE` (default for python and c: standard output)")
	flags.StringVar(&f.name, "name", "", "c: the `PREFIX` of all identifiers (default model, or controller for a design)")
	limitFlags(cmd, &f.limits)
	flags.Float64Var(&f.dt, "dt", 0, "run a continuous controller every so many `SECONDS`")
	flags.BoolVar(&f.keepDelay, "keep-delay", false, "mat: leave the dead time in the variable delay, not in extra states")
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, args []string) error {
	if err := cmp.Or(f.check(cmd), checkSampleTime(f.dt)); err != nil {
		return err
	}
	file, err := readDesign(args[0])
	if err != nil {
		return err
	}
	var content bytes.Buffer
	var text cli.Summary
	model, warnings := file.model, slices.Clone(file.model.Doubts)
	if file.isDesign && model.Dt == 0 && f.dt > 0 {
		sampled, err := file.samplingWarnings(cmd, f.dt)
		if err != nil {
			return cli.Blame(err, args[0])
		}
		warnings = append(warnings, sampled...)
		model.Doubts = warnings.Doubts()
	}
	if file.isDesign {
		model, err = f.writeController(&content, file, &text, &warnings)
	} else {
		model, err = f.writeModel(&content, model, &text, &warnings)
	}
	if err != nil {
		return cli.Blame(err, args[0])
	}

	order, _, _ := model.Dims()
	fields := cli.Object{"format": f.format, "order": order}
	write := func(w io.Writer) error {
		_, err := content.WriteTo(w)
		return err
	}
	verdict := cli.Verdict{Warnings: warnings}
	if f.output != "" {
		verdict.Distrust = "NOT TRUSTED: see the warnings, which the exported file repeats."
		headline := cli.Headline(model)
		if file.stored != nil {
			headline = controllerHeadline(file.stored)
		}
		text.Line("%s: %s", map[bool]string{false: "Model", true: "Controller"}[file.isDesign], headline)
	} else {
		fields["source"] = content.String()
	}
	return verdict.Emit(cmd, fields, &text, cli.File{Path: f.output, Write: write, Prints: true})
}

// check settles the format and refuses flags that do not go with it.
func (f *exportFlags) check(cmd *cobra.Command) error {
	byName := map[string]string{".mat": "mat", ".py": "python", ".h": "c"}[strings.ToLower(filepath.Ext(f.output))]
	switch f.format = cmp.Or(f.format, byName); {
	case f.format == "":
		return fault.Option("choose a format with --to mat, python or c")
	case f.format != "mat" && f.format != "python" && f.format != "c":
		return fault.Option("unknown format %q: choose one of mat, python, c", f.format)
	case f.format == "mat" && f.output == "":
		return fault.Option("a MAT file is not text: name it with -o FILE")
	case f.format != "mat" && f.keepDelay:
		return fault.Option("--keep-delay is for --to mat only")
	case f.name == "" && cmd.Flags().Changed("name"):
		return fault.Option("the name must not be empty")
	case f.format != "c" && cmd.Flags().Changed("name"):
		return fault.Option("--name is for --to c only")
	}
	return nil
}

// writeModel returns the model as it was written.
func (f *exportFlags) writeModel(
	w io.Writer, model *lti.Model, text *cli.Summary, warnings *sysidkit.Warnings,
) (written *lti.Model, err error) {
	switch {
	case f.dt != 0:
		return nil, fault.Option("--dt is for a design, and this is a model: sample a plant with 'sysid convert --dt', " +
			"and check a controller with 'sysid loop PLANT CONTROLLER --dt SECONDS -o FILE'")
	case f.limits.Low != nil || f.limits.High != nil:
		return nil, fault.Option("--low and --high are for a design, and this is a model")
	case f.format == "python":
		return model, export.Python(w, model)
	case f.format == "c":
		return model, export.C(w, model, cmp.Or(f.name, "model"))
	case model.Nonlinear != nil:
		return nil, fmt.Errorf("a MAT file cannot hold a nonlinearity, as C and Python can: %w", lti.ErrNonlinear)
	}
	// The dead time moves into the states where it can, because Octave's ss has no
	// place for it and would silently go without.
	switch total := floats.Sum(model.Delay); {
	case total == 0 || f.keepDelay:
	case model.Dt == 0 || total > mostAbsorbed:
		warnings.Add("delay_apart", "the dead time is in the variable delay and not in A, B, C and D: apply it to the inputs yourself")
	default:
		text.Line("The dead time is held in %.0f extra states; --keep-delay leaves it apart.", total)
		if model, err = model.AbsorbDelay(); err != nil {
			return nil, err
		}
	}
	return model, export.MAT(w, model)
}

// writeController returns the size and the time base of what was written, as a model.
func (f *exportFlags) writeController(w io.Writer, design *designFile, text *cli.Summary, warnings *sysidkit.Warnings) (*lti.Model, error) {
	stored, err := design.controller(0)
	if err != nil {
		return nil, err
	}
	*warnings = append(*warnings, design.warnings...)
	limited := f.limits.Low != nil || f.limits.High != nil || hasLimits(stored)
	controller, err := stored.With(f.dt, f.limits)
	if fault.Code(err) == "controller_continuous" && f.format != "c" && !limited {
		warnings.Add("controller_continuous", "the controller is in continuous time, so it is written as a model that has no step function")
		return f.writeModel(w, design.model, text, warnings)
	}
	if err != nil {
		return nil, err
	}
	if controller.Signals().Dt == 0 {
		warnings.Add("controller_continuous", "the gain was checked in continuous time only, and too long a sample time makes its loop unstable")
	}
	if _, predictive := controller.(*control.Predictive); !limited && !predictive && f.output != "" {
		text.Line("The commands have no limits: give --low and --high, or set them in the code, for anti-windup to act.")
	}
	switch f.format {
	case "mat":
		err = export.ControllerMAT(w, controller)
	case "python":
		err = export.ControllerPython(w, controller)
	default:
		err = export.ControllerC(w, controller, cmp.Or(f.name, "controller"))
	}
	written := design.model.Clone()
	written.Dt = controller.Signals().Dt
	return written, err
}
