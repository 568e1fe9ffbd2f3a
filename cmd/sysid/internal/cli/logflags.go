package cli

import (
	"runtime"

	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/logfile"
)

// LogFlags are the flags of every command that reads logs.
//
//	var logs LogFlags
//	logs.Register(cmd)
//	loaded, err := logs.Load(cmd, paths)
type LogFlags struct {
	Opts     logfile.Options
	from, to float64
	// asRecorded is nil unless the command counts only measured samples.
	asRecorded *bool
}

// Register adds the flags.
func (f *LogFlags) Register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVarP(&f.Opts.Inputs, "inputs", "u", nil, "input `COLUMNS`: names, numbers or ranges, separated by commas, or none (default: those named u…)")
	flags.StringArrayVarP(&f.Opts.Outputs, "outputs", "y", nil, "output `COLUMNS` (default: those named y…)")
	flags.StringVar(&f.Opts.Time, "time", "", "the time `COLUMN`, or none (default: detected)")
	flags.StringVar(&f.Opts.TimeUnit, "time-unit", "", "`UNIT` of the time column: ns, us, ms, s, min, h or d")
	flags.Float64Var(&f.Opts.Dt, "dt", 0, "the rows are `SECONDS` apart; with --time, resample to this step")
	flags.Float64Var(&f.from, "from", 0, "use the log from this time on, in `SECONDS`")
	flags.Float64Var(&f.to, "to", 0, "use the log up to this time, in `SECONDS`")
	flags.IntVar(&f.Opts.Decimate, "decimate", 0, "keep one sample in `N`, after an anti-alias filter")
	flags.StringVar(&f.Opts.DateOrder, "date-order", "", "`ORDER` of dates like 01/02/2024: dmy or mdy")
	TableFlags(cmd, &f.Opts.Delimiter, &f.Opts.Decimal, &f.Opts.Encoding, &f.Opts.Sheet)
}

// WithReferences adds the flag for the references of a closed loop.
func (f *LogFlags) WithReferences(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.Opts.References, "reference", nil, "`COLUMNS` of the setpoints or injected signals of a closed loop, one or more for each input")
}

// OnlyMeasured leaves out the samples that a recorder filled in, and adds the flag that keeps them.
func (f *LogFlags) OnlyMeasured(cmd *cobra.Command) {
	f.asRecorded = cmd.Flags().Bool("as-recorded", false, "take the straight or held stretches of the outputs as measured")
}

// DefaultToModel uses the model's channels where -u or -y is not given, or the
// columns named u… and y… if it has no names.
func (f *LogFlags) DefaultToModel(model *lti.Model, withOutputs bool) {
	if _, inputs, _ := model.Dims(); f.Opts.Inputs == nil && (inputs == 0 || len(model.Inputs) > 0) {
		f.Opts.Inputs = append([]string{}, model.Inputs...)
	}
	if !withOutputs {
		f.Opts.Outputs = []string{}
	} else if f.Opts.Outputs == nil && len(model.Outputs) > 0 {
		f.Opts.Outputs = model.Outputs
	}
}

// Options returns the options that the flags give.
func (f *LogFlags) Options(cmd *cobra.Command) (logfile.Options, error) {
	opts, given := f.Opts, cmd.Flags().Changed
	opts.MeasuredOnly = f.asRecorded != nil && !*f.asRecorded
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

// Load reads the logs at paths, where "-" is standard input.
func (f *LogFlags) Load(cmd *cobra.Command, paths []string) (*logfile.Result, error) {
	opts, err := f.Options(cmd)
	if err != nil {
		return nil, err
	}
	loaded, err := logfile.Load(cmd.Context(), paths, opts)
	// The columns as read are garbage now, and the work to come can reuse their memory.
	runtime.GC()
	return loaded, err
}

// TableFlags adds the flags that say how a table is written.
func TableFlags(cmd *cobra.Command, delimiter, decimal, encoding, sheet *string) {
	flags := cmd.Flags()
	flags.StringVar(delimiter, "delimiter", "", "`CHARACTER` between cells, tab or space (default: detected)")
	flags.StringVar(decimal, "decimal", "", "decimal `MARK`, . or , (default: detected)")
	flags.StringVar(encoding, "encoding", "", "`CODEPAGE` of text that is not Unicode, such as windows-1251")
	flags.StringVar(sheet, "sheet", "", "`SHEET` of a workbook, by name or number (default: the first with data)")
}

var logAdvice = Advice{
	"chosen_sheet":           "--sheet chooses another",
	"commas_twice":           "--delimiter , reads it as it is",
	"decimated_without_time": "give --dt to keep track of it",
	"filled_samples":         "if they all were, give --as-recorded",
	"frequency_table":        "fit it with 'sysid freqfit'",
	"guessed_date_order":     "give --date-order if that is wrong",
	"guessed_decimal":        "--decimal says which mark is decimal",
	"guessed_delimiter":      "give --delimiter , if they are two",
	"guessed_encoding":       "--encoding names the code page",
	"guessed_time_unit":      "give --time-unit if that is wrong",
	"label_columns":          "--columns or --labels says otherwise",
	"log_without_time":       "give --dt",
	"no_input_column":        "choose the inputs with -u",
	"no_output_column":       "choose the inputs with -u and the outputs with -y",
	"no_shared_time":         "--time-unit gives their unit, and --time puts all columns on one",
	"own_clocks":             "--time puts all columns on one clock",
	"rival_clock":            "--time chooses the clock",
	"rival_steps":            "--dt gives the sample time",
	"sample_time_of_terms":   "nonlinear terms hold at one sample time: --time COLUMN --dt SECONDS resamples the log",
	"sample_times_differ":    "run 'sysid convert --dt' on the model first",
	"stuck_time":             "give --time or --dt",
	"time_overridden":        "add --time to keep them",
	"unusable_time":          "name another with --time, or give --time none",
	"unused_time_unit":       "name the column with --time",
}
