package lti

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// UnmarshalJSON reads a model file. It ignores unknown fields, refuses a later
// version, and leaves m alone on an error, which matches [sysidkit.ErrInput].
func (m *Model) UnmarshalJSON(data []byte) error {
	var d decoder
	if err := json.Unmarshal(data, &d.fields); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return fault.Input("line %d: not valid JSON: %v", 1+bytes.Count(data[:max(0, syntax.Offset-1)], []byte("\n")), syntax)
		}
		return fault.Input("not a model file: it must hold one JSON object")
	}
	known := strings.Fields("dt A B C D K u0 y0 delay inputs outputs input_units output_units noise_covariance covariance " +
		"covariance_factor disturbance_A disturbance_K disturbance_C rivals doubts doubt_codes tested_to nonlinear")
	if err := cmp.Or(d.checkFormat(), d.checkKeys(data, known)); err != nil {
		return err
	}
	if !d.has("dt") {
		return fault.Input("dt is missing: give the sample time in seconds, or 0 for continuous time")
	}
	model := Model{
		Dt: d.number("dt", d.fields["dt"]),
		A:  d.matrix("A").Dense(), B: d.matrix("B").Dense(), C: d.matrix("C").Dense(), D: d.matrix("D").Dense(), K: d.matrix("K").Dense(),
		U0: d.vector("u0"), Y0: d.vector("y0"), Delay: d.vector("delay"),
		Inputs: d.names("inputs"), Outputs: d.names("outputs"), InputUnits: d.names("input_units"), OutputUnits: d.names("output_units"),
		NoiseCovariance: d.symmetric("noise_covariance"), Covariance: d.symmetric("covariance"),
		CovarianceFactor: d.matrix("covariance_factor").Dense(), Doubts: doubtsOf(d.names("doubts"), d.names("doubt_codes")),
	}
	if d.has("tested_to") {
		model.TestedTo = d.number("tested_to", d.fields["tested_to"])
	}
	noise := Disturbance{A: d.matrix("disturbance_A").Dense(), K: d.matrix("disturbance_K").Dense(), C: d.matrix("disturbance_C").Dense()}
	if noise != (Disturbance{}) {
		model.Disturbance = &noise
	}
	model.Rivals, model.Nonlinear = d.rivals(model.Dt), d.nonlinearity()
	// In Go a nil matrix is zero, but in a file it is more likely a slip.
	_, inputs, _ := model.Dims()
	switch {
	case model.A == nil && (model.B != nil || model.C != nil):
		d.fail("A is missing")
	case model.A != nil && model.B == nil && inputs+len(model.Inputs) > 0:
		d.fail("B is missing")
	case model.A != nil && model.C == nil:
		d.fail("C is missing")
	}
	if d.err == nil {
		d.err = model.Validate()
	}
	if d.err == nil {
		*m = model
	}
	return d.err
}

// decoder reads the fields of a model file and keeps the first error.
type decoder struct {
	fields map[string]json.RawMessage
	err    error
}

func (d *decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fault.Input(format, args...)
	}
}

func absent(value []byte) bool { return value == nil || string(value) == "null" }

func (d *decoder) has(key string) bool { return !absent(d.fields[key]) }

func (d *decoder) checkFormat() error {
	var format string
	if json.Unmarshal(d.fields["format"], &format) != nil || format != formatName {
		return fault.Input("not a model file: \"format\" must be %q", formatName)
	}
	if !d.has("version") {
		return fault.Input("version is missing")
	}
	switch version := d.number("version", d.fields["version"]); {
	case version > nonlinearVersion:
		d.fail("the model file has version %g, but this release reads only up to version %d: upgrade sysid", version, nonlinearVersion)
	case d.has("nonlinear") && version != nonlinearVersion:
		d.fail("version is %g but must be %d in a nonlinear model", version, nonlinearVersion)
	case !d.has("nonlinear") && version != linearVersion:
		d.fail("version is %g but must be %d, as there is no field \"nonlinear\"", version, linearVersion)
	}
	return d.err
}

// checkKeys refuses the slips of a hand-written file that would silently give
// another model: a field that is given twice, or only in the wrong letter case.
func (d *decoder) checkKeys(data []byte, known []string) error {
	seen := map[string]bool{}
	stream := json.NewDecoder(bytes.NewReader(data))
	_, _ = stream.Token() // The text is known to be one valid object.
	for stream.More() {
		token, _ := stream.Token()
		key, _ := token.(string)
		if err := stream.Decode(new(json.RawMessage)); err != nil {
			return fault.Input("not valid JSON: %v", err)
		}
		switch i := slices.IndexFunc(known, func(name string) bool { return strings.EqualFold(name, key) }); {
		case i < 0:
		case key == known[i] && seen[key]:
			return fault.Input("%s is given twice", key)
		case d.fields[known[i]] == nil:
			return fault.Input("%s is missing, but there is a field %q: letter case matters", known[i], key)
		}
		seen[key] = true
	}
	return nil
}

// excerpt shortens a value for a message.
func excerpt(value []byte) string {
	const most = 24
	text := strings.Join(strings.Fields(string(value[:min(len(value), most)])), " ")
	if len(value) > most {
		text += "…"
	}
	return strings.ToValidUTF8(text, "")
}

func (d *decoder) number(place string, value []byte) float64 {
	v, err := strconv.ParseFloat(string(value), 64)
	if err != nil {
		d.fail("%s is %s but must be a finite number", place, excerpt(value))
	}
	return v
}

// numbers reads a list from valid JSON. It splits at commas by hand: a
// covariance has millions of entries, and encoding/json would take null for 0.
func (d *decoder) numbers(place string, value []byte) []float64 {
	if absent(value) {
		return nil
	}
	if value[0] != '[' {
		d.fail("%s is %s but must be a list of numbers", place, excerpt(value))
		return nil
	}
	inner := bytes.TrimSpace(value[1 : len(value)-1])
	if len(inner) == 0 {
		return nil
	}
	var values []float64
	for item := range bytes.SplitSeq(inner, []byte(",")) {
		item = bytes.TrimSpace(item)
		v, err := strconv.ParseFloat(string(item), 64)
		if err != nil {
			d.number(fmt.Sprintf("%s, entry %d", place, len(values)+1), item)
			return nil
		}
		values = append(values, v)
	}
	return values
}

func (d *decoder) matrix(key string) dense.Mat {
	var rows []json.RawMessage
	if d.has(key) && json.Unmarshal(d.fields[key], &rows) != nil {
		d.fail("%s is %s but must be a list of rows, such as [[1, 0], [0, 1]]", key, excerpt(d.fields[key]))
	}
	var data []float64
	cols := 0
	for i, row := range rows {
		values := d.numbers(fmt.Sprintf("%s, row %d", key, i+1), row)
		if i == 0 {
			cols = len(values)
		}
		if len(values) != cols {
			d.fail("%s, row %d has length %d but row 1 has %d", key, i+1, len(values), cols)
		}
		if d.err != nil {
			return dense.Mat{}
		}
		data = append(data, values...)
	}
	return dense.Wrap(len(rows), cols, data)
}

func (d *decoder) symmetric(key string) *mat.SymDense {
	a := d.matrix(key)
	if a.Empty() {
		return nil
	}
	if a.Rows != a.Cols {
		d.fail("%s is %d×%d but must be square", key, a.Rows, a.Cols)
		return nil
	}
	tolerance := 1e-8 * a.MaxAbs()
	for i := range a.Rows {
		for j := range i {
			if math.Abs(a.At(i, j)-a.At(j, i)) > tolerance {
				d.fail("%s is not symmetric: see row %d, entry %d", key, i+1, j+1)
			}
		}
	}
	return mat.NewSymDense(a.Rows, a.Data)
}

func (d *decoder) names(key string) []string {
	// encoding/json would silently put U+FFFD in place of such bytes.
	if !utf8.Valid(d.fields[key]) {
		d.fail("%s holds text that is not UTF-8: save the file as UTF-8", key)
	}
	var names []string
	if d.has(key) && json.Unmarshal(d.fields[key], &names) != nil {
		d.fail("%s is %s but must be a list of strings", key, excerpt(d.fields[key]))
	}
	if len(names) == 0 {
		return nil
	}
	return names
}

func (d *decoder) rivals(dt float64) (rivals []*Model) {
	d.objects("rivals", "rival", "", func(d *decoder) {
		rival := &Model{
			A: d.matrix("A").Dense(), B: d.matrix("B").Dense(), C: d.matrix("C").Dense(), D: d.matrix("D").Dense(),
			Dt: dt, Delay: d.vector("delay"), U0: d.vector("u0"), Y0: d.vector("y0"), Nonlinear: d.nonlinearity(),
		}
		if (rival.A == nil) != (rival.B == nil) || (rival.A == nil) != (rival.C == nil) {
			d.fail("it needs all of A, B and C")
		}
		rivals = append(rivals, rival)
	})
	return rivals
}

// doubtsOf joins the two lists of a file. A text without a code gets "other".
func doubtsOf(texts, codes []string) (doubts sysidkit.Warnings) {
	for i, text := range texts {
		code := "other"
		if i < len(codes) {
			code = codes[i]
		}
		doubts.Doubt(code, "%s", text)
	}
	return doubts
}
