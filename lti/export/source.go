package export

import (
	"cmp"
	"embed"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"text/template"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/lti"
)

// templates has a .h.tmpl and a .py.tmpl for a model, for a nonlinear one, for its equations, and for each kind of [control.Listing].
//
//go:embed *.tmpl
var templates embed.FS

// maxDelayed is the most samples of dead time, over all inputs, that a C state holds.
const maxDelayed = 10_000_000

// Python writes a module that holds the model and simulates it with NumPy and SciPy.
// A nonlinear model must be discrete.
func Python(w io.Writer, model *lti.Model) error {
	if model != nil && model.Nonlinear != nil {
		spelled, err := spellOutNonlinear(model, "", (*formula.Expr).Python)
		if err != nil {
			return err
		}
		return python.write(w, spelled, "nonlinear.py.tmpl", "equations.py.tmpl", "model.py.tmpl")
	}
	spelled, err := spellOut(model)
	if err != nil {
		return err
	}
	return python.write(w, spelled, "model.py.tmpl")
}

// ControllerPython writes a module with a class Controller that runs as the controller
// does. For a linear one it also has all that [Python] writes for its model.
func ControllerPython(w io.Writer, controller control.Controller) error {
	spelled, err := spellOutController(controller)
	if err != nil {
		return err
	}
	return python.write(w, spelled, spelled.Controller.Kind+".py.tmpl", "model.py.tmpl")
}

// C writes a header with a step function for a discrete model. All its identifiers
// begin with name. In a linear model, the states of a disturbance follow those of the plant.
func C(w io.Writer, model *lti.Model, name string) error {
	if err := cmp.Or(checkName(name), model.Validate()); err != nil {
		return err
	}
	delayed := floats.Sum(model.Delay)
	switch {
	case model.Dt == 0:
		return fault.WithCode("export_continuous", fault.Input("a C step function needs a discrete model: sample this one first"))
	case delayed > maxDelayed:
		return fault.TooLarge("the dead times add up to %.0f samples, and a C state holds at most %d", delayed, maxDelayed)
	case model.Nonlinear != nil:
		spelled, err := spellOutNonlinear(model, name, (*formula.Expr).C)
		if err != nil {
			return err
		}
		spelled.Name, spelled.Delayed = name, int(delayed)
		spelled.inCascades()
		return c99.write(w, spelled, "nonlinear.h.tmpl", "equations.h.tmpl", "model.h.tmpl", "arithmetic.h.tmpl")
	}
	model, err := model.AbsorbDisturbance()
	if err != nil {
		return err
	}
	spelled, err := spellOut(model)
	if err != nil {
		return err
	}
	spelled.inCascade(spelled.lessI("A"), []string{"B", "K"}, []string{"C"})
	return c99.write(w, header{spelledOut: spelled, Name: name, Delayed: int(delayed)}, "model.h.tmpl", "arithmetic.h.tmpl")
}

// ControllerC writes a header whose start and step functions run as the controller's
// own do, without a library or a heap. All its identifiers begin with name.
func ControllerC(w io.Writer, controller control.Controller, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	spelled, err := spellOutController(controller)
	if err != nil {
		return err
	}
	switch c := spelled.Controller; {
	case c.pid != nil:
		c.Kind, spelled.Matrices = "pid", nil
		for _, t := range c.pid {
			if t.Name == "compensators" {
				spelled.Matrices = append(spelled.Matrices, compressed(t)...)
			} else {
				spelled.Matrices = append(spelled.Matrices, t)
			}
		}
	case c.Kind == "predictive":
		spelled.inCascade("advance", []string{"correct", "rest"}, []string{"measure", "steady_free", "compromise_free", "plan_free"})
	case isItsModel(controller):
		spelled.inCascade(spelled.lessI("A"), []string{"B", "anti_windup", "bumpless"}, []string{"C"})
		spelled.onError()
	}
	return c99.write(w, header{spelledOut: spelled, Name: name}, spelled.Controller.Kind+".h.tmpl", "controller.h.tmpl", "solver.h.tmpl", "arithmetic.h.tmpl")
}

// header is what the C templates see.
type header struct {
	spelledOut
	Name    string
	Delayed int
}

// Size returns an entry of a controller's table of sizes.
func (h header) Size(k int) int { return int(h.Table("sizes").Entries.At(0, k)) }

// program is what the template of a solver sees.
type program struct {
	Name, Program           string
	Rows, Known, MostActive int
}

// Program returns one of a predictive controller's.
func (h header) Program(name string, mostActive int) program {
	free := h.Table(name + "_free")
	return program{h.Name, name, free.Rows, free.Columns, mostActive}
}

func checkName(name string) error {
	if !regexp.MustCompile(`^[A-Za-z]\w{0,39}$`).MatchString(name) {
		return fault.Option("the name %q must be a letter and up to 39 more letters, digits or underscores", name)
	}
	return nil
}

var (
	python = language{open: "[", close: "]", infinity: "np.inf", escape: escapePython}
	c99    = language{open: "{", close: "}", empty: "0", infinity: "FLT_MAX", escape: escapeC}
)

func escapePython(r rune) string {
	quoted := strconv.QuoteToASCII(string(r))
	return quoted[1 : len(quoted)-1]
}

// escapeC uses octal, since a hexadecimal escape would swallow the digits after
// it, and escapes question marks, which could form trigraphs.
func escapeC(r rune) string {
	if r >= ' ' && r <= '~' && !strings.ContainsRune(`"\?`, r) {
		return string(r)
	}
	var escaped strings.Builder
	for _, b := range []byte(string(r)) {
		fmt.Fprintf(&escaped, `\%03o`, b)
	}
	return escaped.String()
}

// language knows how to write literals. Users' text goes nowhere else, so it
// can never end a comment or become code.
type language struct {
	open, close string
	// empty is what a list without items holds.
	empty string
	// infinity stands for a limit that is absent.
	infinity string
	escape   func(rune) string
}

// Lists longer than inlineWidth get lines of their own, of up to lineWidth.
const inlineWidth, lineWidth = 50, 100

// write runs the first of the templates, which may call on the others.
func (l language) write(w io.Writer, data any, files ...string) error {
	parsed, err := template.New(files[0]).Funcs(template.FuncMap{
		"upper":  strings.ToUpper,
		"number": l.number,
		"texts":  func(texts []string) string { return l.list(each(texts, l.text)) },
		"vector": l.vector,
		"wholes": l.wholes,
		"rows":   l.rows,
	}).ParseFS(templates, files...)
	if err != nil {
		return fault.Input("there is no code for a controller of this kind: %w", err)
	}
	return parsed.Execute(w, data)
}

// number is exact, and never looks like an integer.
func (l language) number(v float64) string {
	switch {
	case math.IsInf(v, 1):
		return l.infinity
	case math.IsInf(v, -1):
		return "-" + l.infinity
	}
	text := strconv.FormatFloat(v, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

// text splits a long string into adjacent literals, which both languages join.
func (l language) text(s string) string {
	var literals []string
	literal := ""
	for _, r := range s {
		if len(literal) > lineWidth-20 {
			literals, literal = append(literals, literal), ""
		}
		literal += l.escape(r)
	}
	return `"` + strings.Join(append(literals, literal), "\"\n\"") + `"`
}

func (l language) vector(values []float64) string { return l.list(each(values, l.number)) }

func (l language) wholes(values []float64) string {
	return l.list(each(values, func(v float64) string { return strconv.FormatFloat(v, 'f', 0, 64) }))
}

func (l language) rows(t control.Table) string {
	rows, format := make([]string, t.Rows), l.vector
	if t.Whole {
		format = l.wholes
	}
	for i := range rows {
		rows[i] = format(t.Entries.RawRowView(i)) + ","
	}
	return l.block(rows)
}

func (l language) list(items []string) string {
	if len(items) == 0 {
		return l.open + l.empty + l.close
	}
	if inline := strings.Join(items, ", "); len(inline) <= inlineWidth {
		return l.open + inline + l.close
	}
	lines := []string{items[0] + ","}
	for _, item := range items[1:] {
		if last := &lines[len(lines)-1]; len(*last)+len(item) < lineWidth {
			*last += " " + item + ","
		} else {
			lines = append(lines, item+",")
		}
	}
	return l.block(lines)
}

func (l language) block(lines []string) string {
	return l.open + strings.ReplaceAll("\n"+strings.Join(lines, "\n"), "\n", "\n    ") + "\n" + l.close
}

func each[T any](values []T, format func(T) string) []string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = format(v)
	}
	return texts
}
