// Package logfile reads logs as instruments and people save them, and turns
// them into evenly sampled [sysid.Data].
//
// It reads delimited text in the common encodings, LabVIEW .lvm, xlsx, JSON, MAT
// versions 4 and 5, and NumPy's .npy and .npz, each also packed with gzip, and
// tells them apart by their content.
// [Load] goes from file names to data in one step. [Read] returns the channels
// of one file, which [Log.Inspect] describes and [Assemble] turns into data.
//
// An evenly sampled log comes through unchanged. Otherwise inputs are held and
// outputs interpolated on an even grid, outputs are missing (NaN) in short
// gaps, and a long gap or a restart of the time begins a new experiment.
// Channels that have clocks of their own are aligned by them.
// Whatever had to be guessed, repaired or left out is named in a warning.
package logfile

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

// Options choose the columns and override what is detected. The zero value
// uses the columns named u… and y… and detects everything.
type Options struct {
	// Inputs and Outputs list columns by name (in any letter case, with or
	// without the unit), 1-based number or range ("2-4"); an entry may be a
	// comma-separated list itself. Nil stands for the columns named u… or y…,
	// and an empty list that is not nil for none, as does the input "none".
	Inputs, Outputs []string
	// References lists likewise the setpoints or injected signals of a closed loop. An input may be one too.
	References []string
	// Time names the time column, or is "none" to take the rows as evenly spaced.
	Time string
	// TimeUnit is the unit of a numeric time column: ns, us, ms, s, min, h or d.
	TimeUnit string
	// Dt is the sample time in seconds. On its own it replaces the time column;
	// with Time, or when logs are joined, the data is resampled to it.
	Dt float64
	// From and To, unless nil, keep the samples in that window of [Log.Time].
	From, To *float64
	// Decimate keeps every so many samples, after an anti-alias filter.
	Decimate int
	// MeasuredOnly marks as missing the samples of the outputs that a recorder filled in,
	// by straight lines or by holding a value. It finds them before they are decimated.
	MeasuredOnly bool

	// Delimiter is one character, "tab" or "space".
	Delimiter string
	// Decimal is the decimal mark, "." or ",".
	Decimal string
	// Encoding is the code page of text that is not Unicode, such as "windows-1251".
	Encoding string
	// DateOrder is "dmy" or "mdy", for dates such as 01/02/2024.
	DateOrder string
	// Sheet is the name or 1-based number of a workbook's sheet.
	Sheet string
}

func (o Options) check() error {
	switch {
	case o.Dt < 0 || math.IsNaN(o.Dt) || math.IsInf(o.Dt, 0):
		return fault.Option("the sample time must be a positive number of seconds, not %v", o.Dt)
	case o.TimeUnit != "" && table.Seconds(o.TimeUnit) == 0:
		return fault.Option("unknown time unit %q: choose one of ns, us, ms, s, min, h, d", o.TimeUnit)
	case o.Decimate < 0:
		return fault.Option("the decimation factor must be positive, not %d", o.Decimate)
	}
	if from, to := o.window(); !(from < to) {
		return fault.Option("the time window from %v to %v is empty", from, to)
	}
	return nil
}

func (o Options) window() (from, to float64) {
	from, to = math.Inf(-1), math.Inf(1)
	if o.From != nil {
		from = *o.From
	}
	if o.To != nil {
		to = *o.To
	}
	return from, to
}

func (o Options) forTable() table.Options {
	return table.Options{Delimiter: o.Delimiter, Decimal: o.Decimal, Encoding: o.Encoding, DateOrder: o.DateOrder, Sheet: o.Sheet}
}

// Channel is one column of a log.
type Channel struct {
	// Name is unique in the log. Unit is empty when the file gives none.
	Name, Unit string
	// Values has an entry for each row, NaN where it is missing. It is nil for
	// a column of text. Dates are seconds since 1970.
	Values []float64
	// Clock names the column that gives the channel's time, which for a time
	// column is itself. It is empty if the time is declared or there is none.
	Clock string
}

// Gap is a stretch of time without samples.
type Gap struct {
	// From and To are the times of the samples on either side.
	From, To float64
}

// Log is one file as it was read. Its fields are for reading only.
type Log struct {
	// Source names the file, and Format is "text", "lvm", "xlsx", "mat", "npy", "npz" or "json".
	Source, Format string
	// Samples counts the rows of data.
	Samples  int
	Channels []Channel
	// TimeChannel is the name of the channel that gives the time, or empty. If
	// there are several clocks, it, Dt and Gaps describe the main one.
	TimeChannel string
	// Dt is the step in seconds at which the log is sampled evenly, or 0 when it has no time.
	Dt   float64
	Gaps []Gap
	// Notes say how the file was read, and Warnings what is doubtful about it.
	Notes    []string
	Warnings sysidkit.Warnings

	table *table.Table
	time  timeline
	names map[string]bool
	// others are the arrays of the file that have other lengths.
	others []*Log
	// homes has, for each channel on another clock, its place in the log of that
	// clock, whose whole is this log. It is nil when there is only one clock.
	homes []column
	whole *Log
	// unsureClocks lists the channels for which nothing speaks for the clock that they were given.
	unsureClocks []int
}

// Read reads the file at path, or standard input for "-".
func Read(ctx context.Context, path string, opts Options) (*Log, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	t, err := table.Open(ctx, path, opts.forTable())
	if err != nil {
		return nil, err
	}
	return newLog(t, opts)
}

// Decode is [Read] for a stream. The name appears in messages.
func Decode(ctx context.Context, r io.Reader, name string, opts Options) (*Log, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	t, err := table.Read(ctx, r, name, opts.forTable())
	if err != nil {
		return nil, err
	}
	return newLog(t, opts)
}

// logOfTable returns a log that has no time yet. Whole is the log that it is a part of, or nil.
func logOfTable(t *table.Table, whole *Log) *Log {
	l := &Log{Source: t.Source, Format: t.Format, Samples: t.Rows, Notes: t.Notes, table: t, whole: whole, names: map[string]bool{}}
	l.keepFileWarnings()
	for _, c := range t.Columns {
		channel := Channel{Name: c.Name, Unit: c.Unit}
		if c.Kind != table.Text {
			channel.Values = c.Values
		}
		l.Channels, l.names[c.Name] = append(l.Channels, channel), true
	}
	return l
}

func newLog(t *table.Table, opts Options) (*Log, error) {
	l := logOfTable(t, nil)
	err := l.findTime(opts)
	for _, group := range t.Others {
		// A group that lacks the time column asked for cannot serve.
		if other, err := newLog(group, opts); err == nil {
			l.others = append(l.others, other)
		}
	}
	switch {
	case err == nil:
		l.borrowStep(opts)
		return l, nil
	case len(l.others) > 0:
		l.others[0].others = l.others[1:]
		return l.others[0], nil
	}
	return nil, err
}

// Time returns the time of each row in seconds, NaN where it has none. Dates
// and epoch numbers count from the first row. A log without time counts its
// rows from 0.
func (l *Log) Time() []float64 {
	times := make([]float64, l.Samples)
	for row := range times {
		switch {
		case l.time.slot == nil:
			times[row] = l.time.at(row)
		case l.time.slot[row] < 0:
			times[row] = math.NaN()
		default:
			times[row] = l.time.at(l.time.slot[row])
		}
	}
	return times
}

// ChannelTime is [Log.Time] for one channel, which may have a clock of its own.
// It panics if there is no such channel.
func (l *Log) ChannelTime(channel int) []float64 {
	_ = l.Channels[channel]
	own := column{l, channel}.home().log
	times := own.Time()
	floats.AddConst(own.time.origin*own.time.unit-l.time.origin*l.time.unit, times)
	return times
}

func (l *Log) note(format string, args ...any) {
	l.Notes = append(l.Notes, fmt.Sprintf(format, args...))
}

// keepFileWarnings drops the warnings about the time, and leaves those about the reading of the file.
func (l *Log) keepFileWarnings() {
	l.Warnings = nil
	for _, warning := range l.table.Warnings {
		l.Warnings.Add(warning.Code, "%s: %s", cmp.Or(l.whole, l).Source, warning.Text)
	}
}

func (l *Log) warn(code, format string, args ...any) {
	l.Warnings.Add(code, "%s: %s", l.Source, fmt.Sprintf(format, args...))
}
