package freqfit

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
)

// ReadOptions settle what a table leaves open. The zero value detects everything.
type ReadOptions struct {
	// Columns says what each column holds, in place of the headings: hz, khz,
	// rad/s or rpm; db or gain; deg or rad; re or im; coherence; uncertainty, in percent; or skip.
	Columns []string
	// Delimiter, Decimal, Encoding and Sheet are as for a log.
	Delimiter, Decimal, Encoding, Sheet string
}

// DoubtHeading begins that of a column which marks a table as not trusted. The codes of the doubts follow it.
const DoubtHeading = "not trusted: "

// Table is a response as it was read from a file.
type Table struct {
	Response
	// Notes say which columns were used, and in which units.
	Notes    []string
	Warnings sysidkit.Warnings
}

// ReadFile reads the table at path, or standard input for "-". It takes
// delimited text, workbooks and MAT files with a column of frequencies and, for
// each channel, magnitude and phase or real and imaginary part, and perhaps a
// coherence and an uncertainty. Channels that are named like H11, H12, H21 and H22 are taken for
// output and input; any others for outputs of one input.
func ReadFile(ctx context.Context, path string, opts ReadOptions) (*Table, error) {
	t, err := table.Open(ctx, path, table.Options{Delimiter: opts.Delimiter, Decimal: opts.Decimal, Encoding: opts.Encoding, Sheet: opts.Sheet})
	if err != nil {
		return nil, err
	}
	return interpret(t, opts)
}

// reader turns the columns of one table into a response.
type reader struct {
	*table.Table
	roles    []role
	used     []bool
	notes    []string
	warnings sysidkit.Warnings
}

func interpret(t *table.Table, opts ReadOptions) (*Table, error) {
	r := &reader{Table: t, used: make([]bool, len(t.Columns))}
	for _, w := range t.Warnings {
		r.warnings.Add(w.Code, "%s: %s", t.Source, w.Text)
	}
	response, err := r.response(opts.Columns)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.Source, err)
	}
	for j, c := range t.Columns {
		if codes, doubted := strings.CutPrefix(c.Name, DoubtHeading); doubted {
			r.warnings.Doubt("table_doubted", "%s was not trusted when it was measured (%s): mend that first", t.Source, codes)
		} else if !r.used[j] && len(opts.Columns) == 0 && c.Kind == table.Number && !table.CountsRows(c.Values) {
			r.warnings.Add("table_unused_column", "%s: column %q is not used", t.Source, c.Name)
		}
	}
	return &Table{Response: response, Notes: r.notes, Warnings: r.warnings}, nil
}

func (r *reader) response(given []string) (response Response, err error) {
	if r.roles, err = roles(r.Table, given); err != nil {
		return response, err
	}
	axis, channels := r.axis(), pairs(r.Table, r.roles)
	if axis < 0 || len(channels) == 0 {
		return response, fault.WithCode("table_columns", fault.Input("a frequency response needs a frequency, and either magnitude and phase "+
			"or real and imaginary part, but the columns are %s", headings(r.Table)))
	}
	omega := r.column(axis)
	for j, role := range r.roles {
		if role.quantity == frequency && role.scale == r.roles[axis].scale && j != axis {
			if r.used[j] = slices.Equal(r.Columns[j].Values, r.Columns[axis].Values); !r.used[j] && len(channels) > 1 {
				return response, fault.Input("columns %q and %q hold different frequencies: save each channel in a table of its own",
					r.Columns[axis].Name, r.Columns[j].Name)
			}
		}
	}
	var rows []int
	for k, v := range omega {
		if v < 0 {
			return response, fault.Input("%s: the frequency is negative", r.Place(k))
		}
		if !math.IsNaN(v) {
			rows, response.Omega = append(rows, k), append(response.Omega, v)
		}
	}
	for _, p := range channels {
		channel, err := r.channel(p, rows)
		if err != nil {
			return response, err
		}
		response.Channels = append(response.Channels, channel)
	}
	return byIndices(response), nil
}

// axis returns the column of frequencies, preferring one whose unit is known, or −1.
func (r *reader) axis() int {
	if j := slices.IndexFunc(r.roles, func(c role) bool { return c.quantity == frequency && c.scale != 0 }); j >= 0 {
		return j
	}
	return slices.IndexFunc(r.roles, func(c role) bool { return c.quantity == frequency })
}

// column returns the values in rad/s, radians or as a plain gain, and notes how they were read.
func (r *reader) column(j int) []float64 {
	c, role := r.Columns[j], &r.roles[j]
	if guess := role.settleUnit(c.Values); guess != "" {
		r.warnings.Add("table_unit_guessed", "%s: column %q has no unit, and is taken for %s", r.Source, c.Name, guess)
	}
	if !r.used[j] {
		r.notes = append(r.notes, fmt.Sprintf("%q is %s", c.Name, role.describe()))
		if c.Unreadable.Count > 0 {
			r.warnings.Add("table_flaw", "%s: column %q has no finite number at %v, which is left out", r.Source, c.Name, c.Unreadable)
		}
	}
	r.used[j] = true
	values := make([]float64, len(c.Values))
	for k, v := range c.Values {
		if values[k] = v * role.scale; role.decibels {
			values[k] = math.Pow(10, v/20)
		}
	}
	return values
}

func (r role) describe() string {
	switch {
	case r.quantity == frequency && r.scale == 1:
		return "the frequency in rad/s"
	case r.quantity == frequency && r.scale == turn:
		return "the frequency in Hz"
	case r.quantity == frequency:
		return fmt.Sprintf("the frequency in units of %.4g Hz", r.scale/turn)
	case r.decibels:
		return "a magnitude in dB"
	case r.quantity == phase && r.scale == 1:
		return "a phase in radians"
	}
	return [...]string{magnitude: "a plain gain", phase: "a phase in degrees", realPart: "a real part",
		imaginaryPart: "an imaginary part", coherence: "a coherence", uncertainty: "a standard error in percent"}[r.quantity]
}

func (r *reader) channel(p pair, rows []int) (Channel, error) {
	channel := Channel{Name: channelName(r.Columns[p.second])}
	first, second := r.column(p.first), r.column(p.second)
	for _, k := range rows {
		value := complex(first[k], second[k])
		if r.roles[p.first].quantity == magnitude {
			if first[k] < 0 {
				return channel, fault.WithCode("table_columns",
					fault.Input("%s: column %q is negative, so it cannot be a plain gain", r.Place(k), r.Columns[p.first].Name))
			}
			value = cmplx.Rect(first[k], second[k])
		}
		channel.Values = append(channel.Values, value)
	}
	if p.coherence >= 0 {
		values, scale := r.column(p.coherence), 1.0
		if strings.Contains(r.Columns[p.coherence].Unit, "%") {
			scale = 0.01
		}
		channel.Coherence = list.Map(rows, func(k int) float64 { return scale * values[k] })
	}
	if p.uncertainty >= 0 {
		values := r.column(p.uncertainty)
		channel.Uncertainty = list.Map(rows, func(k int) float64 { return values[k] / 100 })
	}
	return channel, nil
}

var indexed = regexp.MustCompile(`^\pL* ?(?:([1-9]) ?([1-9])|([1-9]\d?), ?([1-9]\d?))$`)

// byIndices arranges channels whose names give an output and an input, if they fill a whole matrix.
func byIndices(r Response) Response {
	places := map[[2]int]Channel{}
	outputs, inputs := 0, 0
	for _, c := range r.Channels {
		match := indexed.FindStringSubmatch(c.Name)
		if match == nil {
			return r
		}
		i, _ := strconv.Atoi(match[1] + match[3])
		j, _ := strconv.Atoi(match[2] + match[4])
		places[[2]int{i, j}], outputs, inputs = c, max(outputs, i), max(inputs, j)
	}
	if len(places) != len(r.Channels) || len(places) != outputs*inputs {
		return r
	}
	r.Inputs = inputs
	for k := range r.Channels {
		r.Channels[k] = places[[2]int{k%outputs + 1, k/outputs + 1}]
	}
	return r
}
