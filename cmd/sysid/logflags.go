package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/logfile"
)

// logFlags are the flags of every command that reads logs.
//
//	var logs logFlags
//	logs.register(cmd)
//	loaded, err := logs.load(cmd, paths)
type logFlags struct {
	opts     logfile.Options
	from, to float64
}

func (f *logFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVarP(&f.opts.Inputs, "inputs", "u", nil, "input `COLUMNS`: names, numbers or ranges, separated by commas, or none (default: those named u…)")
	flags.StringArrayVarP(&f.opts.Outputs, "outputs", "y", nil, "output `COLUMNS` (default: those named y…)")
	flags.StringVar(&f.opts.Time, "time", "", "the time `COLUMN`, or none (default: detected)")
	flags.StringVar(&f.opts.TimeUnit, "time-unit", "", "`UNIT` of the time column: ns, us, ms, s, min, h or d")
	flags.Float64Var(&f.opts.Dt, "dt", 0, "the rows are `SECONDS` apart; with --time, resample to this step")
	flags.Float64Var(&f.from, "from", 0, "use the log from this time on, in `SECONDS`")
	flags.Float64Var(&f.to, "to", 0, "use the log up to this time, in `SECONDS`")
	flags.IntVar(&f.opts.Decimate, "decimate", 0, "keep one sample in `N`, after an anti-alias filter")
	flags.StringVar(&f.opts.Delimiter, "delimiter", "", "`CHARACTER` between cells, tab or space (default: detected)")
	flags.StringVar(&f.opts.Decimal, "decimal", "", "decimal `MARK`, . or , (default: detected)")
	flags.StringVar(&f.opts.Encoding, "encoding", "", "`CODEPAGE` of text that is not Unicode, such as windows-1251")
	flags.StringVar(&f.opts.DateOrder, "date-order", "", "`ORDER` of dates like 01/02/2024: dmy or mdy")
	flags.StringVar(&f.opts.Sheet, "sheet", "", "`SHEET` of a workbook, by name or number (default: the first with data)")
}

// defaultToModel uses the model's channels where -u or -y is not given, or the
// columns named u… and y… if it has no names.
func (f *logFlags) defaultToModel(model *lti.Model, withOutputs bool) {
	if _, inputs, _ := model.Dims(); f.opts.Inputs == nil && (inputs == 0 || len(model.Inputs) > 0) {
		f.opts.Inputs = append([]string{}, model.Inputs...)
	}
	if !withOutputs {
		f.opts.Outputs = []string{}
	} else if f.opts.Outputs == nil && len(model.Outputs) > 0 {
		f.opts.Outputs = model.Outputs
	}
}

func (f *logFlags) options(cmd *cobra.Command) (logfile.Options, error) {
	opts, given := f.opts, cmd.Flags().Changed
	if given("from") {
		opts.From = &f.from
	}
	if given("to") {
		opts.To = &f.to
	}
	if given("dt") && opts.Dt == 0 || given("decimate") && opts.Decimate == 0 {
		return opts, fault.Option("--dt and --decimate must be positive")
	}
	return opts, nil
}

// load reads the logs at paths, where "-" is standard input. Pass its warningsOfLogs to emit.
func (f *logFlags) load(cmd *cobra.Command, paths []string) (*logfile.Result, error) {
	opts, err := f.options(cmd)
	if err != nil {
		return nil, err
	}
	loaded, err := logfile.Load(cmd.Context(), paths, opts)
	// The columns as read are garbage now, and the work to come can reuse their memory.
	runtime.GC()
	return loaded, err
}

func warningsOfLogs(loaded *logfile.Result) sysidkit.Warnings {
	return loaded.Warnings
}
