package identify

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/track"
)

type trackFlags struct {
	logs                cli.LogFlags
	files               findingFiles
	trace               string
	window, leastChange float64
}

func trackCommand() *cobra.Command {
	var f trackFlags
	cmd := &cobra.Command{
		Use:   "track LOG",
		Short: "Follow a plant's gain and lag through time, and say when it changed",
		Long: `Follow the gain, the main lag and the dead time from each input to one output
through a log, and say when the plant changed. The plant shows only while its
inputs move; while they rest, the last estimate is kept. A change of load, which
shifts the output alone, is no change of the plant.

With - for LOG it follows a pipe of text: it prints each estimate and change as
it comes, and sums up when the pipe closes or at Ctrl-C. With --json it prints
only that summary, and announces changes on standard error.`,
		Example: `  sysid track log.csv -u valve -y flow --trace gain.csv --report track.html
  tail -n +1 -f log.csv | sysid track - -u valve -y flow`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	f.logs.Register(cmd)
	flags := cmd.Flags()
	flags.Float64Var(&f.window, "window", 0, "rest each estimate on `SECONDS` of data, ten lags or more (default: chosen; on a pipe, 1024 samples)")
	flags.Float64Var(&f.leastChange, "least-change", 0.1, "report only changes of at least this `FRACTION` of the response")
	cli.OutputFlag(cmd, &f.trace, "trace", "write the gain, lag and dead time against time to this `CSV` file")
	f.files.register(cmd, "charts of the gain and the lag")
	cmd.Flags().Lookup("output").Usage = "write the last model to `FILE`"
	return cmd
}

func (f *trackFlags) run(cmd *cobra.Command, paths []string) (err error) {
	if cmd.Flags().Changed("window") && !(f.window > 0) || !(f.leastChange > 0 && f.leastChange < 1) {
		return fault.Option("--window must be positive, and --least-change between 0 and 1")
	}
	var run *tracking
	if paths[0] == "-" {
		run, err = f.follow(cmd)
		// Ctrl-C is the usual end of a pipe that stays open, and what was found still counts.
		cmd.SetContext(context.WithoutCancel(cmd.Context()))
	} else {
		run, err = f.replay(cmd, paths)
	}
	if err != nil {
		return err
	}
	return run.finding().deliver(cmd, paths, f.files, cli.File{Path: f.trace, Write: run.writeTrace})
}

// start returns a run on the channels of the data, with a window of at least so many samples.
func (f *trackFlags) start(data sysid.Data, window int) (*tracking, error) {
	if len(data.Inputs) == 0 || len(data.Outputs) != 1 {
		return nil, fault.Option("track needs inputs and one output, but got %s and %s: choose them with -u and -y",
			table.Count(len(data.Inputs), "input"), table.Count(len(data.Outputs), "output"))
	}
	dt := cmp.Or(data.Dt, 1)
	if f.window > 0 {
		window = int(min(math.Ceil(f.window/dt), math.MaxInt32))
	}
	estimator, err := track.New(track.Options{Inputs: len(data.Inputs), Dt: dt, Window: window, LeastChange: f.leastChange})
	if err != nil {
		return nil, err
	}
	run := &tracking{Estimator: estimator, data: data, dt: dt, origin: data.Experiments[0].Start}
	if data.Dt == 0 {
		run.warnings.Add("track_no_time", "the log has no time, so a sample counts as 1 s")
	}
	if f.window > 0 && window < track.LeastWindow {
		run.warnings.Add("track_least_window", "the window is %.4g s, as it cannot be under %d samples", track.LeastWindow*dt, track.LeastWindow)
	}
	return run, nil
}

// replay runs through a file, again with a longer window for as long as the plant is too slow for it.
func (f *trackFlags) replay(cmd *cobra.Command, paths []string) (*tracking, error) {
	loaded, err := f.logs.Load(cmd, paths)
	if err != nil {
		return nil, err
	}
	var best *tracking
	for window := track.LeastWindow; ; window *= 4 {
		run, err := f.start(loaded.Data, window)
		if err != nil {
			return nil, err
		}
		if err := run.feedAll(cmd.Context()); err != nil {
			return nil, err
		}
		lag := run.typicalSettling()
		if best == nil || !math.IsNaN(lag) {
			best = run
		}
		const lagsPerWindow = 20
		if f.window > 0 || lagsPerWindow*lag <= float64(window)*run.dt || 2*window > sampleCount(loaded.Data) {
			best.warnings = append(best.warnings, loaded.Warnings...)
			return best, nil
		}
	}
}

// tracking is an estimator with the record of what it has said.
type tracking struct {
	*track.Estimator
	// data names the channels.
	data sysid.Data
	// origin is the time of the first sample, and samples counts those since, lost ones included.
	origin, dt float64
	samples    int
	changes    []track.Change
	// trace has a row for each new estimate, thinned to one in every+1 once it is long.
	trace        []tracePoint
	every, waits int
	latest       float64
	warnings     sysidkit.Warnings
	// onEstimate and onChange, if set, hear of each at once.
	onEstimate func(tracePoint)
	onChange   func(track.Change)
}

type tracePoint struct {
	time      float64
	estimates []track.Estimate
}

// mostTracePoints bounds the memory of a run that never ends.
const mostTracePoints = 20_000

func (r *tracking) feedAll(ctx context.Context) error {
	for _, e := range r.data.Experiments {
		if r.samples > 0 {
			r.skip(int(math.Round((e.Start-r.origin)/r.dt)) - r.samples)
		}
		rows, inputs := e.U.Dims()
		u := make([]float64, inputs)
		for t := 0; t < rows && ctx.Err() == nil; t++ {
			r.feed(mat.Row(u, t, e.U), e.Y.At(t, 0))
		}
	}
	return ctx.Err()
}

func (r *tracking) skip(samples int) {
	r.Skip(samples)
	r.samples += max(samples, 0)
}

func (r *tracking) feed(u []float64, y float64) {
	r.samples++
	if change, changed := r.Update(u, y); changed {
		change = track.Change{Time: r.origin + change.Time, Earliest: r.origin + change.Earliest, Detected: r.origin + change.Detected}
		if r.changes = append(r.changes, change); r.onChange != nil {
			r.onChange(change)
		}
	}
	for j := range r.data.Inputs {
		if time := r.Estimate(j).Time; time > r.latest {
			r.latest = time
			r.record(r.point(r.origin + time))
		}
	}
}

func (r *tracking) point(time float64) tracePoint {
	point := tracePoint{time: time}
	for j := range r.data.Inputs {
		point.estimates = append(point.estimates, r.Estimate(j))
	}
	return point
}

func (r *tracking) record(point tracePoint) {
	if r.onEstimate != nil {
		r.onEstimate(point)
	}
	if r.waits--; r.waits >= 0 {
		return
	}
	if r.trace, r.waits = append(r.trace, point), r.every; len(r.trace) == mostTracePoints {
		for k := range mostTracePoints / 2 {
			r.trace[k] = r.trace[2*k]
		}
		r.trace, r.every = r.trace[:mostTracePoints/2], 2*r.every+1
	}
}

// typicalSettling returns the median of the longest lag plus dead time, or NaN without any estimate.
func (r *tracking) typicalSettling() float64 {
	var times []float64
	for _, point := range r.trace {
		longest := 0.0
		for _, e := range point.estimates {
			if time := e.Lag + e.DeadTime/2; time > longest {
				longest = time
			}
		}
		times = append(times, longest)
	}
	if len(times) == 0 {
		return math.NaN()
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// traceColumns returns the trace with its header, whose names have the input in front if there are several.
func (r *tracking) traceColumns() (header []string, columns [][]float64) {
	header = []string{"time_s"}
	for _, input := range cli.Names(r.data.Inputs, "u", len(r.data.Inputs)) {
		for _, name := range []string{"gain", "gain_error", "lag_s", "lag_error_s", "dead_time_s"} {
			if len(r.data.Inputs) > 1 {
				name = input + "_" + name
			}
			header = append(header, name)
		}
	}
	columns = make([][]float64, len(header))
	for _, point := range r.trace {
		row := []float64{point.time}
		for _, e := range point.estimates {
			row = append(row, e.Gain, e.GainError, e.Lag, e.LagError, e.DeadTime)
		}
		for k, value := range row {
			columns[k] = append(columns[k], value)
		}
	}
	return header, columns
}

func (r *tracking) writeTrace(w io.Writer) error {
	header, columns := r.traceColumns()
	if len(r.trace) == 0 {
		return table.WriteCSV(w, header)
	}
	return table.WriteCSV(w, header, mat.NewDense(len(header), len(r.trace), slices.Concat(columns...)).T())
}

func changeText(change track.Change) string {
	return fmt.Sprintf("The plant changed at about %.7g s, and not before %.7g s. That was certain at %.7g s.", change.Time, change.Earliest, change.Detected)
}
