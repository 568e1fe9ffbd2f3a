package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/export"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// exportMostAbsorbed is the most samples of dead time that a MAT file turns into states.
const exportMostAbsorbed = 1000

type exportFlags struct {
	format, output, name string
	keepDelay            bool
}

func exportCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export MODEL",
		Short: "Hand a model to Octave, MATLAB, Python or C",
		Long: `Write a model, with its operating point and dead time, for another tool:

  mat     a MAT file for ss(A, B, C, D, Ts) in Octave or MATLAB
  python  a module with the matrices and a simulate function, for NumPy and SciPy
  c       a header with a step function, for a discrete model

Without --to, the format follows from the name of the output: .mat, .py or .h.`,
		Example: `  sysid export model.json --to mat -o plant.mat
  sysid export model.json --to python -o plant.py
  sysid export model.json --to c --name oven -o oven.h`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.format, "to", "", "`FORMAT`: mat, python or c")
	flags.StringVarP(&f.output, "output", "o", "", "write to `FILE` (default for python and c: standard output)")
	flags.StringVar(&f.name, "name", "model", "c: the `PREFIX` of all identifiers")
	flags.BoolVar(&f.keepDelay, "keep-delay", false, "mat: leave the dead time in the variable delay, not in extra states")
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.check(cmd); err != nil {
		return err
	}
	if err := checkOutputs(args, f.output); err != nil {
		return err
	}
	model, err := lti.ReadFile(args[0])
	if err != nil {
		return err
	}
	var content bytes.Buffer
	var text summary
	var warnings []string
	switch f.format {
	case "mat":
		if model, warnings, err = f.placeDelay(model, &text); err == nil {
			err = export.MAT(&content, model)
		}
	case "python":
		err = export.Python(&content, model)
	case "c":
		err = export.C(&content, model, f.name)
	}
	if errors.Is(err, sysidkit.ErrOption) {
		return err
	} else if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}

	order, _, _ := model.Dims()
	fields := object{"format": f.format, "order": order}
	write := func(w io.Writer) error {
		_, err := content.WriteTo(w)
		return err
	}
	switch {
	case f.output != "":
		err = writeFiles(cmd.Context(), outfile{f.output, write})
		text.line("Model: %s", modelHeadline(model))
	case wantsJSON(cmd):
		fields["source"] = content.String()
	default:
		err = write(cmd.OutOrStdout())
	}
	if err != nil {
		return err
	}
	return emit(cmd, fields, &text, uncoded(warnings))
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
	case f.format != "c" && cmd.Flags().Changed("name"):
		return fault.Option("--name is for --to c only")
	}
	return nil
}

// placeDelay moves the dead time into the states where it can, because Octave's
// ss has no place for it and would silently go without.
func (f *exportFlags) placeDelay(model *lti.Model, text *summary) (placed *lti.Model, warnings []string, err error) {
	switch total := floats.Sum(model.Delay); {
	case total == 0 || f.keepDelay:
		return model, nil, nil
	case model.Dt == 0 || total > exportMostAbsorbed:
		return model, []string{"the dead time is in the variable delay and not in A, B, C and D: apply it to the inputs yourself"}, nil
	default:
		text.line("The dead time is held in %.0f extra states; --keep-delay leaves it apart.", total)
		placed, err = model.AbsorbDelay()
		return placed, nil, err
	}
}
