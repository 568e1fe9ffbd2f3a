package identify

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/logfile"
)

func inspectCommand() *cobra.Command {
	var logs cli.LogFlags
	var page string
	cmd := &cobra.Command{
		Use:   "inspect LOG",
		Short: "Show how a log is read and whether it can be identified from",
		Long: `Inspect reads a log as the other commands do, and shows its columns, units,
sample time and gaps, channels that are constant or clipped, how exciting each
channel is, any reference of a closed loop, and the fit command to try next.

LOG is delimited text, LabVIEW .lvm, xlsx, JSON, MAT version 4 or 5, .npy or
.npz, each also packed with gzip, or - for standard input.`,
		Example: `  sysid inspect log.csv
  sysid inspect flight.csv --time-unit us --report raw.html`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			opts, err := logs.Options(cmd)
			if err != nil {
				return err
			}
			log, err := logfile.Read(cmd.Context(), args[0], opts)
			if err != nil {
				return err
			}
			found, err := log.Inspect(opts)
			if err != nil {
				return err
			}
			seen := inspected{log: log, found: found, dt: cmp.Or(opts.Dt, log.Dt), next: inspectNext(cmd, args[0], found)}
			if found.Result != nil {
				seen.dt = found.Result.Data.Dt
			}
			report := cli.Verdict{Warnings: found.Warnings}.Report(cmd, page, seen.fillReport)
			return cli.Emit(cmd, seen.fields(), seen.summary(), found.Warnings, report)
		},
	}
	logs.Register(cmd)
	logs.OnlyMeasured(cmd)
	logs.WithReferences(cmd)
	cli.ReportFlags(cmd, &page, "charts of the raw data")
	return cmd
}

// inspected is what inspect shows.
type inspected struct {
	log   *logfile.Log
	found *logfile.Inspection
	dt    float64
	next  string
}

// inspectNext returns the fit command that reads the log in the same way.
func inspectNext(cmd *cobra.Command, path string, found *logfile.Inspection) string {
	if len(found.Outputs) == 0 {
		return ""
	}
	if path != "-" && strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	call := []string{"sysid", "fit", path}
	if len(found.Inputs) > 0 {
		call = append(call, "-u", strings.Join(found.Inputs, ","))
	}
	call = append(call, "-y", strings.Join(found.Outputs, ","))
	if len(found.References) > 0 {
		call = append(call, "--reference", strings.Join(found.References, ","))
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		switch {
		case slices.Contains([]string{"inputs", "outputs", "reference"}, flag.Name) || cli.IsDisplayFlag(flag.Name):
		case flag.Value.Type() == "bool":
			call = append(call, "--"+flag.Name+"="+flag.Value.String())
		default:
			call = append(call, "--"+flag.Name, flag.Value.String())
		}
	})
	for i, word := range call {
		call[i] = cli.ShellWord(word)
	}
	return strings.Join(call, " ")
}

func (s inspected) role(channel logfile.Channel) string {
	switch {
	case channel.Name == channel.Clock:
		return "time"
	case channel.Values == nil:
		return "text"
	case slices.Contains(s.found.Inputs, channel.Name):
		return "input"
	case slices.Contains(s.found.Outputs, channel.Name):
		return "output"
	case slices.Contains(s.found.References, channel.Name):
		return "reference"
	}
	return ""
}

func (s inspected) fields() cli.Object {
	var columns, gaps []cli.Object
	for j, channel := range s.log.Channels {
		p := s.found.Profiles[j]
		columns = append(columns, cli.Object{
			"name": channel.Name, "unit": channel.Unit, "role": s.role(channel), "clock": channel.Clock, "missing": p.Missing,
			"min": p.Min, "max": p.Max, "constant": p.Min == p.Max, "clipped": p.Clipped, "excitation": p.Excitation,
		})
	}
	for _, gap := range s.log.Gaps {
		gaps = append(gaps, cli.Object{"from": gap.From, "to": gap.To})
	}
	return cli.Object{
		"format": s.log.Format, "samples": s.log.Samples, "dt": cmp.Or(s.dt, math.NaN()), "columns": columns, "gaps": gaps,
		"experiments": s.found.Experiments, "notes": s.log.Notes, "next": s.next, "guessed": s.found.Guessed,
	}
}

func (s inspected) facts() []string {
	timing := "none found, so a step is one row (--dt gives it in seconds)"
	if s.dt > 0 {
		timing = fmt.Sprintf("%.6g s", s.dt)
	}
	facts := []string{fmt.Sprintf("Samples: %d", s.log.Samples), "Sample time: " + timing}
	if gaps := s.log.Gaps; len(gaps) > 0 {
		const most = 4
		list := words.Few(gaps, most, "and # more", func(gap logfile.Gap) string {
			from, to := inspectRange(gap.From, gap.To)
			return from + " to " + to + " s"
		})
		facts = append(facts, "Gaps: "+strings.Join(list, ", "))
	}
	if s.found.Experiments > 1 {
		facts = append(facts, fmt.Sprintf("Experiments: %d", s.found.Experiments))
	}
	return append(facts, "Read as: "+strings.Join(append([]string{s.log.Format}, s.log.Notes...), "; "))
}

func (s inspected) summary() *cli.Summary {
	text := &cli.Summary{}
	text.Line("%s\n", strings.Join(s.facts(), "\n"))
	rows := [][]string{{"#", "column", "unit", "role", "min", "max", "excitation", ""}}
	for j, channel := range s.log.Channels {
		rows = append(rows, append([]string{fmt.Sprint(j + 1), channel.Name, channel.Unit, s.role(channel)}, inspectProfile(channel, s.found.Profiles[j])...))
	}
	text.Table("", rows)
	if len(s.found.References) > 0 {
		text.Line("\nThe log looks like that of a closed loop, with %s as its reference: a setpoint or an injected signal.", cli.List(s.found.References, cli.Printable))
	}
	switch {
	case s.found.Guessed:
		text.Line("\nThe roles are a guess. If they are right, try next:\n  %s", s.next)
	case s.next != "":
		text.Line("\nTry next:\n  %s", s.next)
	case !s.found.Warnings.Has("frequency_table") && !s.found.Warnings.Has("nothing_varies"):
		text.Line("\nNeither the names nor the signals show which columns are inputs. Choose them with -u, and the outputs with -y.")
	}
	return text
}

// inspectProfile returns the last four cells of a channel's row.
func inspectProfile(channel logfile.Channel, p logfile.Profile) []string {
	if channel.Values == nil {
		return make([]string, 4)
	} else if math.IsNaN(p.Min) {
		return []string{"", "", "", "empty"}
	}
	excitation := ""
	if p.Excitation == logfile.MaxExcitation {
		excitation = fmt.Sprintf("%d+", p.Excitation)
	} else if p.Excitation > 0 {
		excitation = fmt.Sprint(p.Excitation)
	}
	var remarks []string
	if p.Min == p.Max {
		remarks = append(remarks, "constant")
	}
	if p.Clipped > 0 {
		remarks = append(remarks, fmt.Sprintf("%d clipped", p.Clipped))
	}
	if p.Missing > 0 {
		remarks = append(remarks, fmt.Sprintf("%d missing", p.Missing))
	}
	low, high := inspectRange(p.Min, p.Max)
	return []string{low, high, excitation, strings.Join(remarks, ", ")}
}

func (s inspected) fillReport(page *plot.Document) error {
	const mostCharts = 48
	page.Title, page.Facts = cli.ReportSource([]string{s.log.Source}), s.facts()
	if s.next != "" {
		page.Facts = append(page.Facts, "Try next: "+s.next)
	}
	label := "time (s)"
	if s.log.Dt == 0 {
		label = "row"
	}
	page.Sections = make([]plot.Section, 1)
	section := &page.Sections[0]
	for _, chosen := range []bool{true, false} {
		for j, channel := range s.log.Channels {
			role := s.role(channel)
			if s.found.Profiles[j].Excitation == 0 || chosen != (role != "") {
				continue
			}
			if len(section.Figures) == mostCharts {
				page.Facts = append(page.Facts, fmt.Sprintf("Only %d channels are plotted: -u and -y put others first.", mostCharts))
				return nil
			}
			times := s.log.ChannelTime(j)
			cuts := s.cuts(times, channel.Clock == s.log.TimeChannel)
			x := inspectCut(times, cuts, func(i int) float64 { return times[i] })
			y := inspectCut(channel.Values, cuts, func(int) float64 { return math.NaN() })
			section.Figures = append(section.Figures, plot.Figure{
				Title: channel.Name, X: plot.Axis{Name: label}, Y: plot.Axis{Name: channel.Unit}, Traces: []plot.Series{{Name: channel.Name, X: x, Y: y}},
			})
		}
	}
	return nil
}

// cuts returns the rows before which a line is broken: at each restart, and at each gap of the main clock.
func (s inspected) cuts(times []float64, onMainClock bool) (rows []int) {
	gapEnds := map[float64]bool{}
	for _, gap := range s.log.Gaps {
		gapEnds[gap.To] = onMainClock
	}
	for i := 1; i < len(times); i++ {
		if gapEnds[times[i]] || times[i] < times[i-1] && times[0] <= times[1] {
			rows = append(rows, i)
		}
	}
	return rows
}

// inspectCut returns values with a filler before each of the given rows.
func inspectCut(values []float64, cuts []int, filler func(row int) float64) []float64 {
	if len(cuts) == 0 {
		return values
	}
	cut, from := make([]float64, 0, len(values)+len(cuts)), 0
	for _, row := range cuts {
		cut, from = append(append(cut, values[from:row]...), filler(row)), row
	}
	return append(cut, values[from:]...)
}

// inspectRange formats two bounds with six digits, or with as many as show
// three of their difference, which times since 1970 need.
func inspectRange(low, high float64) (string, string) {
	digits := 6
	if high > low {
		digits = min(max(digits, 4+int(math.Log10(max(math.Abs(low), math.Abs(high))/(high-low)))), 17)
	}
	return fmt.Sprintf("%.*g", digits, low), fmt.Sprintf("%.*g", digits, high)
}
