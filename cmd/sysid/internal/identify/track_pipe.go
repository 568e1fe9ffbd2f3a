package identify

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid/logfile"
	"example.com/sysidkit/sysid/track"
)

const (
	// headLines of a pipe settle its layout, its columns and its sample time. No estimate could come sooner.
	headLines = 64
	// Lines that have already arrived are read together, up to so many.
	batchLines = 4096
	// longestLine keeps a pipe without line ends from filling the memory.
	longestLine = 1 << 20
	// nameOfPipe appears in messages.
	nameOfPipe = "standard input"
)

// pipe reads a log while it is being written. Each batch of lines is read behind
// the log's first lines, and so exactly as a file of them would be.
type pipe struct {
	opts  logfile.Options
	lines <-chan []byte
	// failure is why the lines ended, and may be read once they have.
	failure error
	head    []byte
}

func openPipe(ctx context.Context, r io.Reader, opts logfile.Options) *pipe {
	lines := make(chan []byte, batchLines)
	p := &pipe{opts: opts, lines: lines}
	go func() {
		defer close(lines)
		scanner := bufio.NewScanner(r)
		scanner.Buffer(nil, longestLine)
		for scanner.Scan() {
			select {
			case lines <- append(bytes.Clone(scanner.Bytes()), '\n'):
			case <-ctx.Done():
				return
			}
		}
		p.failure = scanner.Err()
	}()
	return p
}

// next waits for at least so many lines, and adds those that have arrived, up to most. It returns io.EOF with the last.
func (p *pipe) next(ctx context.Context, least, most int) (batch []byte, err error) {
	for count := 0; count < least || count < most && len(p.lines) > 0; count++ {
		select {
		case line, open := <-p.lines:
			if !open && p.failure != nil {
				return nil, fault.Input("%s: %w", nameOfPipe, p.failure)
			} else if !open {
				return batch, io.EOF
			}
			batch = append(batch, line...)
		case <-ctx.Done():
			return batch, io.EOF
		}
	}
	return batch, nil
}

func (p *pipe) decode(ctx context.Context, batch []byte) (*logfile.Log, error) {
	return logfile.Decode(context.WithoutCancel(ctx), bytes.NewReader(slices.Concat(p.head, batch)), nameOfPipe, p.opts)
}

// begin reads until the lines hold some dozen rows, which a long preamble may put off.
func (p *pipe) begin(ctx context.Context) (log *logfile.Log, ended bool, err error) {
	const mostTries = 16
	for try := 1; ; try++ {
		batch, err := p.next(ctx, headLines, headLines)
		if ended = errors.Is(err, io.EOF); err != nil && !ended {
			return nil, true, err
		}
		if p.head = append(p.head, batch...); bytes.ContainsRune(p.head, 0) {
			return nil, true, fault.Input("%s: only text in UTF-8 or a code page can be followed: unpack it first, or give the file's name", nameOfPipe)
		}
		if log, err = p.decode(ctx, nil); ended || try == mostTries || err == nil && log.Samples >= headLines/2 {
			return log, ended, errors.Join(err, ctx.Err())
		}
	}
}

// follow tracks standard input until it closes or the context ends.
func (f *trackFlags) follow(cmd *cobra.Command) (*tracking, error) {
	opts, err := f.logs.Options(cmd)
	if err != nil {
		return nil, err
	}
	if opts.From != nil || opts.To != nil || opts.Decimate > 0 || opts.Dt > 0 && opts.Time != "" && opts.Time != "none" {
		return nil, fault.Option("a pipe is followed as it comes, and cannot be cut or resampled: leave out --from, --to, --decimate, and --dt with --time")
	}
	ctx := cmd.Context()
	p := openPipe(ctx, cmd.InOrStdin(), opts)
	log, ended, err := p.begin(ctx)
	if err != nil {
		return nil, err
	}
	loaded, err := logfile.Assemble([]*logfile.Log{log}, opts)
	if err != nil {
		return nil, err
	}
	run, err := f.start(loaded.Data, track.LeastWindow)
	if err != nil {
		return nil, err
	}
	run.announce(cmd)
	feeder := rowFeeder{run: run, timed: log.TimeChannel != "" && opts.Dt == 0, last: math.NaN()}
	for first, known := 0, log.Samples; ; first = known {
		if err := feeder.feed(log, first); err != nil {
			return nil, err
		}
		if ended {
			break
		}
		batch, err := p.next(ctx, 1, batchLines)
		if ended = errors.Is(err, io.EOF); err != nil && !ended {
			return nil, err
		}
		if log, err = p.decode(ctx, batch); err != nil {
			return nil, fmt.Errorf("after %d samples: %w", run.samples, err)
		}
	}
	if feeder.flawed > 0 {
		run.warnings.Add("track_flawed_rows", "%d samples of the pipe were missing, unreadable or out of step", feeder.flawed)
	}
	return run, nil
}

// announce prints estimates and changes as they come.
func (r *tracking) announce(cmd *cobra.Command) {
	if cli.WantsJSON(cmd) {
		r.onChange = func(change track.Change) { cmd.PrintErrln(changeText(change)) }
		return
	}
	// A reader that has gone is noticed when the summary is written.
	say := func(text string) { _, _ = fmt.Fprintln(cmd.OutOrStdout(), text) }
	r.onChange = func(change track.Change) { say(changeText(change)) }
	r.onEstimate = func(point tracePoint) {
		var parts []string
		for j, name := range cli.Names(r.data.Inputs, "u", len(point.estimates)) {
			e := point.estimates[j]
			parts = append(parts, fmt.Sprintf("%s: gain %s, lag %s s", name, plusMinus(e.Gain, e.GainError), plusMinus(e.Lag, e.LagError)))
		}
		say(fmt.Sprintf("%10.7g s   %s", point.time, strings.Join(parts, "; ")))
	}
}

// rowFeeder puts rows on the even grid of a run.
type rowFeeder struct {
	run   *tracking
	timed bool
	// last is the time of the latest row that was fed.
	last   float64
	flawed int
}

// feed passes on the rows of a log from the given one.
func (f *rowFeeder) feed(log *logfile.Log, first int) error {
	var columns [][]float64
	for _, name := range slices.Concat(f.run.data.Inputs, f.run.data.Outputs) {
		at := slices.IndexFunc(log.Channels, func(c logfile.Channel) bool { return c.Name == name })
		if at < 0 || log.Channels[at].Values == nil {
			return fault.Input("%s: after %d samples, column %q no longer holds numbers", nameOfPipe, f.run.samples, name)
		}
		columns = append(columns, log.Channels[at].Values)
	}
	times, row := log.Time(), make([]float64, len(columns))
	for t := first; t < log.Samples; t++ {
		if f.timed && !f.catchUp(times[t]) {
			continue
		}
		for j, column := range columns {
			row[j] = column[t]
		}
		if slices.ContainsFunc(row, math.IsNaN) {
			f.flawed++
		}
		f.run.feed(row[:len(row)-1], row[len(row)-1])
	}
	return nil
}

// catchUp accounts for samples lost before a row, and reports whether the row is due.
func (f *rowFeeder) catchUp(time float64) bool {
	const mostHeld, mostLost = 2, 1e9
	steps := math.Round((time - f.last) / f.run.dt)
	switch {
	case math.IsNaN(time) || steps == 0:
		f.flawed++
		return false
	case steps < 0 || steps > 1+mostHeld:
		f.flawed += int(min(max(steps-1, 1), mostLost))
		f.run.skip(int(min(steps-1, mostLost)))
	case steps > 1:
		for range int(steps) - 1 {
			f.flawed++
			f.run.feed(nil, math.NaN())
		}
	}
	f.last = time
	return true
}
