package formula

import (
	"strconv"
	"strings"
)

// Names are what generated code calls things. Nothing else of an expression's text reaches that code.
type Names struct {
	// Signal returns a term such as x[2].
	Signal func(index int) string
	// Table returns the call that looks an argument up in a table.
	Table func(name, argument string) string
	// Sign is the name of a function like [Sign], which the code must define.
	Sign string
}

// C returns a bound expression as C in doubles, which needs math.h.
func (e *Expr) C(names Names) string {
	return e.print(names, "", map[op]string{opAbs: "fabs", opMin: "fmin", opMax: "fmax", opSign: names.Sign})
}

// Python returns a bound expression as Python, which needs the module math.
func (e *Expr) Python(names Names) string {
	return e.print(names, "math.", map[op]string{opAbs: "abs", opMin: "min", opMax: "max", opSign: names.Sign})
}

// print puts library before each function that has no name of its own.
func (e *Expr) print(names Names, library string, own map[op]string) string {
	args := make([]string, len(e.args))
	for k, arg := range e.args {
		args[k] = arg.print(names, library, own)
		// Both languages group from the left, and rounding depends on the grouping.
		if e.rank() < atom && arg.rank() < e.rank()+k {
			args[k] = "(" + args[k] + ")"
		}
	}
	switch {
	case e.op == opNumber:
		text := strconv.FormatFloat(e.value, 'g', -1, 64)
		if !strings.ContainsAny(text, ".e") {
			text += ".0"
		}
		return text
	case e.op == opSignal:
		return names.Signal(e.index)
	case e.op == opTable:
		return names.Table(e.name, args[0])
	case e.rank() < atom:
		return args[0] + " " + spellings[e.op] + " " + args[1]
	case own[e.op] != "":
		return own[e.op] + "(" + strings.Join(args, ", ") + ")"
	}
	return library + spellings[e.op] + "(" + strings.Join(args, ", ") + ")"
}

// The ranks say how tightly a node binds.
const (
	sum = iota
	product
	atom
)

func (e *Expr) rank() int {
	switch e.op {
	case opAdd, opSub:
		return sum
	case opMul, opDiv:
		return product
	}
	return atom
}
