package greybox

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

// expression computes an entry from the values of the parameters.
type expression func(values []float64) float64

func constant(v float64) expression { return func([]float64) float64 { return v } }

var (
	operators = map[string]func(a, b float64) float64{
		"+": func(a, b float64) float64 { return a + b }, "-": func(a, b float64) float64 { return a - b },
		"*": func(a, b float64) float64 { return a * b }, "/": func(a, b float64) float64 { return a / b },
		"^": math.Pow, "**": math.Pow,
	}
	functions = map[string]func(float64) float64{
		"sqrt": math.Sqrt, "exp": math.Exp, "log": math.Log, "sin": math.Sin, "cos": math.Cos, "tan": math.Tan,
	}
	errNotArithmetic = errors.New("only numbers, parameters, + - * / ^, brackets, sqrt, exp, log, sin, cos and tan are allowed")
)

// longestExpression bounds the depth of the recursion too.
const longestExpression = 2000

// compiler turns text into expressions, and notes which parameters they use.
type compiler struct {
	names []string
	used  map[string]bool
}

func (c compiler) compile(text string) (expression, error) {
	// The parser would take these for the start of a comment, and drop the rest.
	if strings.Contains(text, "//") || strings.Contains(text, "/*") {
		return nil, errNotArithmetic
	}
	if len(text) > longestExpression {
		return nil, fmt.Errorf("it is longer than %d characters", longestExpression)
	}
	tree, err := parser.Parse(strings.NewReplacer("−", "-", "·", "*", "×", "*").Replace(text))
	if syntax, ok := errors.AsType[*file.Error](err); ok {
		return nil, fmt.Errorf("it cannot be read at character %d: check its brackets, and write each product with *", syntax.Column+1)
	} else if err != nil {
		return nil, err
	}
	return c.node(tree.Node)
}

func (c compiler) node(node ast.Node) (expression, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return constant(float64(n.Value)), nil
	case *ast.FloatNode:
		return constant(n.Value), nil
	case *ast.IdentifierNode:
		return c.name(n.Value)
	case *ast.UnaryNode:
		return c.binary(n.Operator, &ast.IntegerNode{}, n.Node)
	case *ast.BinaryNode:
		return c.binary(n.Operator, n.Left, n.Right)
	case *ast.CallNode:
		if name, ok := n.Callee.(*ast.IdentifierNode); ok && functions[name.Value] != nil && len(n.Arguments) == 1 {
			function := functions[name.Value]
			argument, err := c.node(n.Arguments[0])
			return func(values []float64) float64 { return function(argument(values)) }, err
		}
	}
	return nil, errNotArithmetic
}

func (c compiler) binary(symbol string, left, right ast.Node) (expression, error) {
	operator := operators[symbol]
	if operator == nil {
		return nil, errNotArithmetic
	}
	a, err := c.node(left)
	if err != nil {
		return nil, err
	}
	b, err := c.node(right)
	return func(values []float64) float64 { return operator(a(values), b(values)) }, err
}

func (c compiler) name(name string) (expression, error) {
	at := slices.Index(c.names, name)
	switch {
	case at >= 0:
		c.used[name] = true
		return func(values []float64) float64 { return values[at] }, nil
	case name == "pi":
		return constant(math.Pi), nil
	}
	return nil, fmt.Errorf("%s is not among the parameters, which are %s", name, strings.Join(c.names, ", "))
}
