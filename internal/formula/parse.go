// Package formula reads arithmetic expressions, evaluates them fast, and prints them as C or Python.
//
// [Parse] gives a tree, [Scope.Bind] replaces its names by signals and numbers,
// and the result goes to [Compile], [Expr.C] or [Expr.Python].
package formula

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

// Expr is the tree of an expression. It never changes.
type Expr struct {
	op   op
	args []*Expr
	// value is that of a number, and index that of a signal.
	value float64
	index int
	// name is that of a name or a table, and table its function once it is bound.
	name  string
	table func(float64) float64
}

type op uint8

const (
	opNumber op = iota
	opName
	opSignal
	opTable
	opAdd
	opSub
	opMul
	opDiv
	opPow
	opMin
	opMax
	opAbs
	opSign
	opSqrt
	opExp
	opLog
	opSin
	opCos
	opTan
	opTanh
	opAtan
)

// spellings has the operators, then from opPow the functions, of which those from opAbs take one argument.
var spellings = [...]string{
	opAdd: "+", opSub: "-", opMul: "*", opDiv: "/", opPow: "pow", opMin: "min", opMax: "max", opAbs: "abs", opSign: "sign",
	opSqrt: "sqrt", opExp: "exp", opLog: "log", opSin: "sin", opCos: "cos", opTan: "tan", opTanh: "tanh", opAtan: "atan",
}

var (
	functions        = spellings[opPow:]
	errNotArithmetic = errors.New("only numbers, names, + - * / ^, brackets and the functions " + strings.Join(functions, ", ") + " are allowed")
	identifier       = regexp.MustCompile(`^[\pL_][\pL\d_]*$`)
)

// longest bounds the depth of the recursion too.
const longest = 2000

// Number returns the expression of a number.
func Number(value float64) *Expr { return &Expr{value: value} }

// IsName reports whether an expression can use the text as a name.
func IsName(text string) bool {
	e, err := Parse(text)
	return err == nil && e.op == opName && identifier.MatchString(text)
}

// IsFunction reports whether a name is that of a function, and so cannot be that of a table.
func IsFunction(name string) bool { return slices.Contains(functions, name) }

// Parse reads an expression. A call of anything but a function is the lookup of a table,
// and text in quotes is a name, which may hold any characters. An error is a clause about "it".
func Parse(text string) (*Expr, error) {
	// The parser would take these for the start of a comment, and drop the rest.
	if strings.Contains(text, "//") || strings.Contains(text, "/*") {
		return nil, errNotArithmetic
	}
	if len(text) > longest {
		return nil, fmt.Errorf("it is longer than %d characters", longest)
	}
	tree, err := parser.Parse(strings.NewReplacer("−", "-", "–", "-", "·", "*", "×", "*", "\n", " ").Replace(text))
	if syntax, ok := errors.AsType[*file.Error](err); ok {
		return nil, fmt.Errorf("it cannot be read at character %d: check its brackets, and write each product with *", syntax.Column+1)
	} else if err != nil {
		return nil, err
	}
	return convert(tree.Node)
}

func convert(node ast.Node) (*Expr, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return Number(float64(n.Value)), nil
	case *ast.FloatNode:
		return Number(n.Value), nil
	case *ast.IdentifierNode:
		return &Expr{op: opName, name: n.Value}, nil
	case *ast.StringNode:
		return &Expr{op: opName, name: n.Value}, nil
	case *ast.UnaryNode:
		return operation(n.Operator, &ast.IntegerNode{}, n.Node)
	case *ast.BinaryNode:
		return operation(n.Operator, n.Left, n.Right)
	case *ast.BuiltinNode:
		return call(n.Name, n.Arguments...)
	case *ast.CallNode:
		if name, ok := n.Callee.(*ast.IdentifierNode); ok {
			return call(name.Value, n.Arguments...)
		}
	}
	return nil, errNotArithmetic
}

func operation(symbol string, left, right ast.Node) (*Expr, error) {
	switch symbol {
	case "^", "**":
		return call("pow", left, right)
	case "+", "-", "*", "/":
		return call(symbol, left, right)
	}
	return nil, errNotArithmetic
}

func call(name string, arguments ...ast.Node) (*Expr, error) {
	e := &Expr{op: opTable, name: name}
	if at := slices.Index(spellings[:], name); at >= int(opAdd) {
		e = &Expr{op: op(at)}
	}
	switch binary := e.op >= opAdd && e.op < opAbs; {
	case binary && len(arguments) != 2:
		return nil, fmt.Errorf("%s takes two arguments", name)
	case e.op == opTable && len(arguments) != 1:
		return nil, errNotArithmetic
	case !binary && len(arguments) != 1:
		return nil, fmt.Errorf("%s takes one argument", name)
	}
	for _, argument := range arguments {
		arg, err := convert(argument)
		if err != nil {
			return nil, err
		}
		e.args = append(e.args, arg)
	}
	return e, nil
}

// Uses reports whether an expression that is not yet bound holds a name, of a table or otherwise.
func (e *Expr) Uses(name string) bool {
	return e.name == name || slices.ContainsFunc(e.args, func(arg *Expr) bool { return arg.Uses(name) })
}

// Value returns that of a bound expression, or NaN if it depends on a signal.
func (e *Expr) Value() float64 {
	if e.op != opNumber {
		return math.NaN()
	}
	return e.value
}
