package greybox

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// nonlinearKeys are the tables of a file that gives derivatives.
var nonlinearKeys = []string{"derivatives", "measurements", "tables", "initial"}

// written is the nonlinear equations of a file.
type written struct {
	inputs, derivatives, measurements []string
	// named counts the parameters before the tables' values.
	named  int
	tables []lookup
}

// lookup is a table, whose values at the points are the parameters from first on.
type lookup struct {
	name   string
	points []float64
	first  int
}

// equations returns those for the values of the parameters, without a typical state.
func (s *Structure) equations(values []float64) *lti.Equations {
	values = slices.Clone(values)
	w, e := s.written, &lti.Equations{States: s.stateNames()}
	if w == nil {
		derivatives := s.Derivatives
		e.Func = func(x, u, dx, y []float64, sign func(float64) float64) { derivatives(values, x, u, dx, y, sign) }
		return e
	}
	e.Inputs, e.Derivatives, e.Measurements = slices.Clone(w.inputs), slices.Clone(w.derivatives), slices.Clone(w.measurements)
	e.Constants, e.Tables = map[string]float64{}, map[string]lti.Curve{}
	for k, p := range s.Parameters[:w.named] {
		e.Constants[p.Name] = values[k]
	}
	for _, t := range w.tables {
		e.Tables[t.name] = lti.Curve{X: slices.Clone(t.points), Y: values[t.first:][:len(t.points):len(t.points)]}
	}
	return e
}

func scopeOf(e *lti.Equations) formula.Scope {
	return formula.NewScope(e.States, e.Inputs, e.Constants, e.Tables)
}

// nonlinear reads the derivatives and what goes with them.
func (d *document) nonlinear(s *Structure) error {
	sections, err := d.sections(s)
	if err != nil {
		return err
	}
	s.written = &written{inputs: slices.Clone(s.Inputs), named: len(s.Parameters)}
	for _, name := range d.keys("/derivatives", sections["derivatives"]) {
		s.States = append(s.States, State{Name: name})
	}
	for _, read := range []func(*Structure, map[string]map[string]any) error{d.tables, d.distinctNames, d.derivatives, d.measurements, d.initial, d.delay} {
		if err := read(s, sections); err != nil {
			return err
		}
	}
	for _, name := range s.Inputs {
		if !d.uses(name) {
			return d.fail("/inputs", "the input %s appears in no expression", name)
		}
	}
	for _, t := range s.written.tables {
		if !s.Parameters[t.first].Fixed && !d.uses(t.name) {
			return d.fail("/tables/"+t.name, "%s appears in no expression, so it cannot be fitted", t.name)
		}
	}
	return nil
}

// sections returns the tables of the nonlinearKeys, or says what is in the wrong place.
func (d *document) sections(s *Structure) (map[string]map[string]any, error) {
	for _, key := range []string{"A", "B", "C", "D"} {
		if d.values[key] != nil {
			return nil, d.fail("/"+key, "the matrix %s does not go with [derivatives], [measurements], [tables] or [initial]", key)
		}
	}
	sections := map[string]map[string]any{}
	for _, key := range nonlinearKeys {
		section, isTable := d.values[key].(map[string]any)
		if !isTable && d.values[key] != nil {
			return nil, d.fail("/"+key, "%s must be a heading, [%s], with a name and its value on each line below it", key, key)
		}
		for _, name := range []string{"inputs", "outputs", "delay"} {
			if _, isList := section[name].([]any); isList {
				return nil, d.fail("/"+key+"/"+name, "%s stands below [%s], but must stand above the first heading", name, key)
			}
		}
		sections[key] = section
	}
	switch states := len(sections["derivatives"]); {
	case states == 0:
		return nil, d.fail("/derivatives", `[derivatives] must give the rate of each state, as in level = "inflow - k*sqrt(level)"`)
	case states > maxNonlinearStates:
		return nil, d.fail("/derivatives", "there are %d states, and the limit for nonlinear equations is %d", states, maxNonlinearStates)
	case len(s.Outputs) == 0:
		return nil, d.fail("/outputs", `outputs must list the columns that were measured, as in outputs = ["level"]`)
	case max(len(s.Inputs), len(s.Outputs)) > maxStates:
		return nil, d.fail("", "there are more than %d inputs or outputs", maxStates)
	}
	return sections, nil
}

// numbers returns the finite numbers of a list, or nil.
func numbers(value any) (all []float64) {
	for _, item := range asList(value) {
		v, isNumber := number(item)
		if !isNumber || math.IsInf(v, 0) {
			return nil
		}
		all = append(all, v)
	}
	return all
}

func (d *document) tables(s *Structure, sections map[string]map[string]any) error {
	const mostPoints = 2000
	for _, name := range d.keys("/tables", sections["tables"]) {
		path := "/tables/" + name
		fields, _ := sections["tables"][name].(map[string]any)
		points, values, fixed := numbers(fields["at"]), numbers(fields["start"]), fields["values"] != nil
		if fixed {
			values = numbers(fields["values"])
		} else if len(values) == 1 {
			values = slices.Repeat(values, len(points))
		}
		for _, key := range d.keys(path, fields) {
			if key != "at" && key != "values" && (fixed || !slices.Contains([]string{"start", "min", "max"}, key)) {
				return d.fail(path+"/"+key, "%s cannot have the key %q: a table has at, and either values or start, min and max", name, key)
			}
		}
		switch err := (lti.Curve{X: points, Y: values}).Validate(); {
		case !formula.IsName(name) || formula.IsFunction(name):
			return d.fail(path, "%q cannot name a table: use letters, digits and _, and not a function's name", name)
		case len(points) < 2 || len(values) != len(points):
			return d.fail(path, "%s needs two or more points, and a number for each, as in %s = { at = [0, 0.5, 1], start = [3, 3.6, 4.2] }", name, name)
		case err != nil:
			return d.fail(path, "the points of %s: %v", name, err)
		case len(s.Parameters)+len(points) > s.written.named+mostPoints:
			return d.fail(path, "the tables have more than %d points", mostPoints)
		}
		p := Parameter{Min: math.Inf(-1), Max: math.Inf(1), Fixed: fixed, Table: name}
		if err := d.bounds(path, name, fields, &p); err != nil {
			return err
		}
		s.written.tables = append(s.written.tables, lookup{name: name, points: points, first: len(s.Parameters)})
		for k, point := range points {
			p.Name, p.Start = fmt.Sprintf("%s(%g)", name, point), values[k]
			if err := p.check(); err != nil {
				return d.fail(path, "%v", err)
			}
			s.Parameters = append(s.Parameters, p)
		}
	}
	return nil
}

func (d *document) distinctNames(s *Structure, _ map[string]map[string]any) error {
	meanings := map[string]string{}
	for _, kind := range []struct {
		key, one string
		names    []string
	}{
		{"inputs", "an input", s.Inputs}, {"derivatives", "a state", s.stateNames()},
		{"parameters", "a parameter", list.Map(s.Parameters[:s.written.named], func(p Parameter) string { return p.Name })},
		{"tables", "a table", list.Map(s.written.tables, func(t lookup) string { return t.name })},
	} {
		for _, name := range kind.names {
			if other := meanings[name]; other != "" {
				return d.fail("/"+kind.key+"/"+name, "%s is both %s and %s", name, other, kind.one)
			}
			meanings[name] = kind.one
		}
	}
	return nil
}

// expression returns the text of an entry of a section, once it is checked.
func (d *document) expression(key, name string, value any, starts formula.Scope) (string, error) {
	_, err := d.entry(value, starts)
	if err != nil {
		return "", d.fail("/"+key+"/"+name, "%s: %v", name, err)
	}
	return fmt.Sprint(value), nil
}

func (d *document) derivatives(s *Structure, sections map[string]map[string]any) error {
	starts := scopeOf(s.equations(s.starts()))
	for _, name := range s.stateNames() {
		text, err := d.expression("derivatives", name, sections["derivatives"][name], starts)
		if err != nil {
			return err
		}
		s.written.derivatives = append(s.written.derivatives, text)
	}
	return nil
}

func (d *document) measurements(s *Structure, sections map[string]map[string]any) error {
	starts, given := scopeOf(s.equations(s.starts())), sections["measurements"]
	for _, name := range d.keys("/measurements", given) {
		if !slices.Contains(s.Outputs, name) {
			return d.fail("/measurements/"+name, "%s is not among the outputs", name)
		}
	}
	for _, name := range s.Outputs {
		value := given[name]
		switch {
		case value != nil:
		case !slices.Contains(s.stateNames(), name):
			return d.fail("/outputs", "the output %s is no state, so it needs an expression under [measurements]", name)
		case formula.IsName(name):
			value = name
		default:
			value = strconv.Quote(name)
		}
		text, err := d.expression("measurements", name, value, starts)
		if err != nil {
			return err
		}
		s.written.measurements = append(s.written.measurements, text)
	}
	return nil
}

func (d *document) initial(s *Structure, sections map[string]map[string]any) error {
	for _, name := range d.keys("/initial", sections["initial"]) {
		value, at := sections["initial"][name], slices.Index(s.stateNames(), name)
		fields, isGuess := value.(map[string]any)
		if isGuess && len(fields) == 1 {
			value = fields["start"]
		}
		start, isNumber := number(value)
		switch {
		case at < 0:
			return d.fail("/initial/"+name, "%s is no state: those are the keys under [derivatives]", name)
		case !isNumber || math.IsInf(start, 0):
			return d.fail("/initial/"+name, "%s must be a number, which is known, or a guess, as in %s = { start = 1 }", name, name)
		}
		s.States[at].Start, s.States[at].Known = start, !isGuess
	}
	return nil
}

func (d *document) delay(s *Structure, _ map[string]map[string]any) error {
	switch {
	case d.values["delay"] == nil:
		return nil
	case len(s.Inputs) == 0:
		return d.fail("/delay", "delay needs inputs")
	}
	m, err := d.matrix("delay", d.values["delay"], &extent{count: 1, each: "list"}, &extent{count: len(s.Inputs), each: "input"}, s.scope(s.starts()))
	s.Delay = func(values []float64) []float64 { return m.at(s.scope(values)).RawRowView(0) }
	return err
}
