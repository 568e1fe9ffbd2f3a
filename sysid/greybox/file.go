package greybox

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
)

// maxFileBytes is far more than the largest structure needs.
const maxFileBytes = 1 << 20

// ReadFile reads a structure from a TOML file such as
//
//	inputs = ["force"]
//	outputs = ["position"]
//	A = [[0, 1], ["-k/m", "-c/m"]]
//	B = [[0], ["1/m"]]
//	C = [[1, 0]]
//	[parameters]
//	k = { start = 100, min = 0 }
//	c = { start = 1, min = 0, max = 50 }
//	m = 2.5    # a number is fixed
//
// D is optional, and so is delay, which lists each input's dead time in seconds.
// An entry is a number or an arithmetic expression. An error names the line.
//
// Nonlinear equations have these tables in place of the matrices, of which only the first is needed:
//
//	[derivatives]     # a key is a state
//	soc = "-current/capacity"
//	[measurements]    # outputs that are no states
//	voltage = "ocv(soc) - r*current"
//	[tables]          # values in place of start are fixed
//	ocv = { at = [0, 0.5, 1], start = [3, 3.6, 4.2] }
//	[initial]         # { start = 1 } is a guess
//	soc = 1
func ReadFile(path string) (*Structure, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.Input("cannot read the structure: %w", err)
	}
	defer func() { _ = file.Close() }() // It was only read.
	return Read(file, path)
}

// Read is [ReadFile] for a stream. The name appears in messages.
func Read(r io.Reader, name string) (*Structure, error) {
	// Windows editors write a byte order mark, or UTF-16.
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(unicode.UTF8.NewDecoder())), maxFileBytes+1))
	if err != nil {
		return nil, fault.Input("cannot read %s: %w", name, err)
	}
	if len(text) > maxFileBytes {
		return nil, fault.TooLarge("%s is larger than the %d bytes that a structure may have", name, maxFileBytes)
	}
	d := &document{name: name, lines: map[string]int{}}
	if err := toml.Unmarshal(text, &d.values); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			return nil, fault.Input("%s, line %d: %s%s", name, line, strings.TrimPrefix(syntax.Error(), "toml: "), syntaxHint(text, line))
		}
		return nil, fault.Input("%s: %w", name, err)
	}
	d.locate(text)
	return d.structure()
}

var (
	// bareExpression matches a value, or an entry of a list, that is neither quoted nor a plain number.
	bareExpression = regexp.MustCompile(`[\[,=]\s*-?[\w.(]*([*/]|\b[a-zA-Z_])`)
	header         = regexp.MustCompile(`^\[(par|der|mea|tab|ini)`)
)

func syntaxHint(text []byte, line int) string {
	lines := bytes.Split(text, []byte("\n"))
	content := regexp.MustCompile(`"[^"]*"`).ReplaceAll(lines[min(max(line, 1), len(lines))-1], []byte(`""`))
	if !bytes.Contains(content, []byte("{")) && !header.Match(content) && bareExpression.Match(content) {
		return `; names and expressions go in quotes, as in "-k/m"`
	}
	return ""
}

// document is a structure file as it was parsed.
type document struct {
	name   string
	values map[string]any
	// lines has that of each key and entry, by a path such as "A/1/0".
	lines map[string]int
	// order lists the paths of the keys as they appear.
	order []string
	// expressions are those read so far.
	expressions []*formula.Expr
}

func (d *document) locate(text []byte) {
	var parser unstable.Parser
	parser.Reset(text)
	var visit func(prefix string, node *unstable.Node) string
	visit = func(path string, node *unstable.Node) string {
		switch node.Kind {
		case unstable.KeyValue, unstable.Table, unstable.ArrayTable:
			for keys := node.Key(); keys.Next(); {
				if path += "/" + string(keys.Node().Data); d.lines[path] == 0 {
					d.lines[path], d.order = parser.Shape(keys.Node().Raw).Start.Line, append(d.order, path)
				}
			}
			if node.Kind == unstable.KeyValue {
				visit(path, node.Value())
			}
		case unstable.InlineTable:
			for children := node.Children(); children.Next(); {
				visit(path, children.Node())
			}
		case unstable.Array:
			for k, children := 0, node.Children(); children.Next() && k <= maxStates; k++ {
				visit(fmt.Sprint(path, "/", k), children.Node())
			}
		default:
			if node.Raw.Length > 0 {
				d.lines[path] = parser.Shape(node.Raw).Start.Line
			}
		}
		return path
	}
	// Finding a line takes a pass over the text, so a file of very many keys gets the first only.
	const mostKeys = 2000
	for table := ""; len(d.lines) < mostKeys && parser.NextExpression(); {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			visit(table, node)
		} else {
			table = visit("", node)
		}
	}
}

// fail returns an error about what stands at a path.
func (d *document) fail(path, format string, args ...any) error {
	line := cmp.Or(d.lines[path], d.lines[path+"/0"])
	for ; line == 0 && path != ""; line = d.lines[path] {
		path = path[:strings.LastIndex(path, "/")]
	}
	if line == 0 {
		return fault.Input("%s: %s", d.name, fmt.Sprintf(format, args...))
	}
	return fault.Input("%s, line %d: %s", d.name, line, fmt.Sprintf(format, args...))
}

// keys returns those of the table at a path, in the order of the file.
func (d *document) keys(path string, table map[string]any) []string {
	position := map[string]int{}
	for k, key := range d.order {
		position[key] = k - len(d.order)
	}
	return slices.SortedFunc(maps.Keys(table), func(a, b string) int {
		return cmp.Or(position[path+"/"+a]-position[path+"/"+b], strings.Compare(a, b))
	})
}

func (d *document) structure() (s *Structure, err error) {
	for _, key := range d.keys("", d.values) {
		if !slices.Contains([]string{"inputs", "outputs", "A", "B", "C", "D", "delay", "parameters"}, key) && !slices.Contains(nonlinearKeys, key) {
			return nil, d.fail("/"+key, "unknown key %q: a structure has inputs, outputs, delay, [parameters], "+
				"and either A, B, C and D or [derivatives], [measurements], [tables] and [initial]", key)
		}
	}
	s = &Structure{}
	if s.Parameters, err = d.parameters(); err != nil {
		return nil, err
	}
	if s.Inputs, err = d.channels("inputs"); err != nil {
		return nil, err
	}
	if s.Outputs, err = d.channels("outputs"); err != nil {
		return nil, err
	}
	read, place, named := d.linear, "matrix", s.Parameters
	if slices.ContainsFunc(nonlinearKeys, func(key string) bool { return d.values[key] != nil }) {
		read, place = d.nonlinear, "expression"
	}
	if err := read(s); err != nil {
		return nil, err
	}
	for _, p := range named {
		if !p.Fixed && !d.uses(p.Name) {
			return nil, d.fail("/parameters/"+p.Name, "%s appears in no %s, so it cannot be fitted", p.Name, place)
		}
	}
	if !slices.ContainsFunc(s.Parameters, func(p Parameter) bool { return !p.Fixed }) {
		return nil, d.fail("/parameters", "no parameter is free: give one a start under [parameters], as in k = { start = 100, min = 0 }")
	}
	return s, nil
}

// linear reads the matrices.
func (d *document) linear(s *Structure) error {
	m, err := d.matrices(s)
	s.Model = func(values []float64) *lti.Model {
		scope := s.scope(values)
		model := &lti.Model{A: m["A"].at(scope), B: m["B"].at(scope), C: m["C"].at(scope), D: m["D"].at(scope)}
		if delay := m["delay"].at(scope); delay != nil {
			model.Delay = delay.RawRowView(0)
		}
		return model
	}
	return err
}

func (d *document) channels(key string) (names []string, err error) {
	for _, item := range asList(d.values[key]) {
		name, _ := item.(string)
		if name == "" {
			return nil, d.fail("/"+key, `%s must list names of columns, as in %s = ["speed"]`, key, key)
		}
		names = append(names, name)
	}
	return names, nil
}

// asList takes a single value for a list of one, and an absent one for none.
func asList(value any) []any {
	if items, isList := value.([]any); isList || value == nil {
		return items
	}
	return []any{value}
}

func number(value any) (float64, bool) {
	switch v := value.(type) {
	case int64:
		return float64(v), true
	case float64:
		return v, !math.IsNaN(v)
	}
	return 0, false
}

func (d *document) parameters() (all []Parameter, err error) {
	table, _ := d.values["parameters"].(map[string]any)
	if len(table) > 10*maxParameters {
		return nil, d.fail("/parameters", "there are %d parameters, and the limit is %d, fixed ones included", len(table), 10*maxParameters)
	}
	for _, name := range d.keys("/parameters", table) {
		path, p := "/parameters/"+name, Parameter{Name: name, Min: math.Inf(-1), Max: math.Inf(1)}
		fields, isTable := table[name].(map[string]any)
		if _, isList := table[name].([]any); isList {
			return nil, d.fail(path, "%s is a list below [parameters]: the matrices and channels must stand above that line", name)
		}
		if !formula.IsName(name) {
			return nil, d.fail(path, "%q cannot name a parameter: use letters, digits and _", name)
		}
		if p.Start, p.Fixed = number(table[name]); !p.Fixed && (!isTable || fields["start"] == nil) {
			return nil, d.fail(path, "%s must be a number, which is fixed, or have a start, as in %s = { start = 1, min = 0 }", name, name)
		}
		for _, key := range d.keys(path, fields) {
			if !slices.Contains([]string{"start", "min", "max"}, key) {
				return nil, d.fail(path+"/"+key, "%s has the unknown key %q: a parameter has start, min and max", name, key)
			}
		}
		start, isNumber := number(fields["start"])
		switch {
		case isNumber:
			p.Start = start
		case !p.Fixed:
			return nil, d.fail(path+"/start", "the start of %s must be a number", name)
		}
		if err := d.bounds(path, name, fields, &p); err != nil {
			return nil, err
		}
		if err := p.check(); err != nil {
			return nil, d.fail(path, "%v", err)
		}
		all = append(all, p)
	}
	return all, nil
}

// bounds reads the min and the max of a parameter or a table.
func (d *document) bounds(path, name string, fields map[string]any, p *Parameter) error {
	for k, key := range []string{"min", "max"} {
		bound, isNumber := number(fields[key])
		switch {
		case isNumber:
			*[]*float64{&p.Min, &p.Max}[k] = bound
		case fields[key] != nil:
			return d.fail(path+"/"+key, "the %s of %s must be a number", key, name)
		}
	}
	if p.Min == p.Max {
		return d.fail(path, "the min of %s must be below its max: to fix it, write %s = %g", name, name, p.Min)
	}
	return nil
}

// matrix has an expression for each entry.
type matrix [][]*formula.Expr

func (m matrix) at(scope formula.Scope) *mat.Dense {
	if len(m) == 0 {
		return nil
	}
	out := mat.NewDense(len(m), len(m[0]), nil)
	for i, row := range m {
		for j, entry := range row {
			out.Set(i, j, valueOf(entry, scope))
		}
	}
	return out
}

// extent is a size that some matrices share. It is 0 until the first of them, or a list of channels, settles it.
type extent struct {
	count int
	each  string
}

func (d *document) matrices(s *Structure) (map[string]matrix, error) {
	states, inputs, outputs := &extent{each: "state"}, &extent{count: len(s.Inputs), each: "input"}, &extent{count: len(s.Outputs), each: "output"}
	all := map[string]matrix{}
	for _, want := range []struct {
		key        string
		rows, cols *extent
		needed     bool
	}{
		{"A", states, states, true}, {"B", states, inputs, len(s.Inputs) > 0}, {"C", outputs, states, true},
		{"D", outputs, inputs, false}, {"delay", &extent{count: 1, each: "list"}, inputs, false},
	} {
		value, given := d.values[want.key]
		if !given && want.key == "A" {
			return nil, d.fail("", "there are no equations: give the matrices A, B and C, or [derivatives]")
		}
		if !given && want.needed {
			return nil, d.fail("", "the matrix %s is missing", want.key)
		}
		if !given {
			continue
		}
		if (want.key == "D" || want.key == "delay") && all["B"] == nil {
			return nil, d.fail("/"+want.key, "%s needs inputs, but the matrix B is missing", want.key)
		}
		var err error
		if all[want.key], err = d.matrix(want.key, value, want.rows, want.cols, s.scope(s.starts())); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// matrix reads a list of rows. A plain list serves for a single row or column, and a plain entry for a single entry.
func (d *document) matrix(key string, value any, rows, cols *extent, starts formula.Scope) (m matrix, err error) {
	items := asList(value)
	if len(items) == 0 {
		return nil, d.fail("/"+key, "%s is empty", key)
	}
	path := func(i, j int) string { return fmt.Sprintf("/%s/%d/%d", key, i, j) }
	if _, nested := items[0].([]any); !nested && key != "B" || !nested && rows.count == 1 {
		items, path = []any{items}, func(_, j int) string { return fmt.Sprintf("/%s/%d", key, j) }
	}
	if rows.count = cmp.Or(rows.count, len(items)); len(items) != rows.count {
		return nil, d.fail("/"+key, "%s has %s but needs %d, one for each %s", key, table.Count(len(items), "row"), rows.count, rows.each)
	}
	for i, item := range items {
		row := asList(item)
		if cols.count = cmp.Or(cols.count, len(row), 1); len(row) != cols.count {
			return nil, d.fail(path(i, 0), "row %d of %s has %s but needs %d, one for each %s", i+1, key, table.Count(len(row), "column"), cols.count, cols.each)
		}
		if max(rows.count, cols.count) > maxStates {
			return nil, d.fail("/"+key, "%s has more than %d rows or columns", key, maxStates)
		}
		m = append(m, make([]*formula.Expr, len(row)))
		for j, entry := range row {
			if m[i][j], err = d.entry(entry, starts); err == nil && key == "delay" && valueOf(m[i][j], starts) < 0 {
				err = errors.New("a dead time cannot be negative")
			}
			if err != nil {
				return nil, d.fail(path(i, j), "%s, row %d, column %d: %v", key, i+1, j+1, err)
			}
		}
	}
	return m, nil
}

// entry reads a number or an expression, which must hold at the starting values.
func (d *document) entry(value any, starts formula.Scope) (*formula.Expr, error) {
	if v, isNumber := number(value); isNumber && !math.IsInf(v, 0) {
		return formula.Number(v), nil
	}
	text, isText := value.(string)
	if !isText {
		return nil, errors.New("an entry must be a finite number, or an expression in quotes")
	}
	e, err := formula.Parse(text)
	if err == nil {
		_, err = starts.Bind(e)
	}
	if errors.Is(err, formula.ErrNotFinite) {
		err = fmt.Errorf("%w at the starting values", err)
	}
	if err != nil {
		return nil, fmt.Errorf("in %.60q, %w", text, err)
	}
	d.expressions = append(d.expressions, e)
	return e, nil
}

func (d *document) uses(name string) bool {
	return slices.ContainsFunc(d.expressions, func(e *formula.Expr) bool { return e.Uses(name) })
}

// valueOf returns that of an expression in constants, or NaN.
func valueOf(e *formula.Expr, scope formula.Scope) float64 {
	bound, err := scope.Bind(e)
	if err != nil {
		return math.NaN()
	}
	return bound.Value()
}

// scope gives the parameters these values.
func (s *Structure) scope(values []float64) formula.Scope {
	scope := formula.Scope{Constants: map[string]float64{}}
	for k, p := range s.Parameters {
		scope.Constants[p.Name] = values[k]
	}
	return scope
}
