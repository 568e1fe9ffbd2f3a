package lti

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

const (
	// maxExpressionBytes is room for a hundred terms with all their digits.
	maxExpressionBytes = 10_000
	// maxNesting bounds the parser's recursion.
	maxNesting = 200
)

// Parse returns the model of a transfer function written as text, or of a matrix
// of them with a row for each output, such as
//
//	1.8*exp(-12*s)/(60*s+1)^2
//	0.1*z^-4/(1-0.9*z^-1)
//	[2*exp(-s)/(5*s+1), 0; 1/s, -3]
//
// The variable is s if the sample time dt is 0, and z otherwise. The text has
// numbers, pi, + - * / ^, parentheses, sqrt of a number, and exp(-T*s) for a
// dead time. A * may be left out, as in 2s(s+1), except after a divisor.
//
// Each function must be proper. Dead time becomes Delay, and so do poles at
// z = 0 as far as that leaves it proper. A zero does not cancel a pole: see
// [Model.Minimal].
//
// In a matrix, Delay is the dead time that a column's entries share. The rest
// becomes states: exactly in z, and in s by Padé approximants, of which
// [ParseWith] warns. Each entry has states of its own, except that poles which
// are not stable occur only as often as the matrix needs them.
//
// An error gives the place in the text and matches [sysidkit.ErrInput], or
// [sysidkit.ErrTooLarge] past 10,000 bytes, order 500 in one function, or
// 100 rows, 100 columns or 2000 states in a matrix.
func Parse(expression string, dt float64) (*Model, error) {
	model, _, err := ParseWith(expression, ParseOptions{Dt: dt})
	return model, err
}

// ParseOptions are the options of [ParseWith].
type ParseOptions struct {
	// Dt is the model's sample time, or 0 for continuous time.
	Dt float64
	// Hold accepts functions of s with a Dt. Each is sampled under a zero-order
	// hold, which is exact for any dead time.
	Hold bool
	// Pade is the order for each step between the dead times in a column, as in
	// [Model.Pade]. With 0 a discrete step is exact, and a continuous one gets order 10 and a warning.
	Pade int
}

// ParseWith is [Parse] with options, and with a warning if the model is only an approximation.
func ParseWith(expression string, opts ParseOptions) (*Model, sysidkit.Warnings, error) {
	switch err := checkSampleTime(opts.Dt); {
	case err != nil:
		return nil, nil, err
	case opts.Pade < 0:
		return nil, nil, fault.Option("the order of a Padé approximation is %d but cannot be negative", opts.Pade)
	case len(expression) > maxExpressionBytes:
		return nil, nil, fault.TooLarge("an expression can have at most %d bytes, not %d", maxExpressionBytes, len(expression))
	}
	variable, err := variableOf(expression)
	if err != nil {
		return nil, nil, err
	}
	p := parser{text: expression, dt: opts.Dt}
	if opts.Hold && variable == "s" {
		p.dt = 0
	}
	p.next()
	if p.token == "" {
		return nil, nil, fault.Input("the expression is empty")
	}
	if p.accept("[") {
		return p.matrix(opts)
	}
	value := p.sum()
	if p.token != "" {
		p.unexpected("an operator")
	}
	if p.err != nil {
		return nil, nil, p.err
	}
	model, err := value.modelAt(opts.Dt)
	return model, nil, err
}

// variableOf returns the s or z of a text, or "" if it has neither.
func variableOf(text string) (variable string, err error) {
	p := parser{text: text}
	for p.next(); p.token != ""; p.next() {
		switch {
		case p.token != "s" && p.token != "z":
		case variable == "":
			variable = p.token
		case p.token != variable:
			p.fail(p.start, fault.Input("%s follows %s: write all of the expression in one of them", p.token, variable))
		}
	}
	return variable, p.err
}

// modelAt returns the model of f, sampled under a hold if f is continuous and dt is not 0.
func (f fraction) modelAt(dt float64) (*Model, error) {
	model, err := f.model()
	if err != nil || f.dt == dt {
		return model, err
	}
	return model.Convert(dt, ConvertOptions{Method: ZeroOrderHold})
}

// parser evaluates an expression by recursive descent. After the first error,
// which it keeps, it acts as if the text had ended.
type parser struct {
	text string
	dt   float64
	// token is text[start:end] in its plain spelling, or "" at the end.
	token      string
	start, end int
	depth      int
	err        error
}

var (
	tokenPattern = regexp.MustCompile(`^(?s:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\pL+|\*\*|.)`)
	// plainSpelling has what Python and typeset formulas write for the operators.
	plainSpelling = map[string]string{"**": "^", "−": "-", "·": "*", "×": "*", "π": "pi", "S": "s", "Z": "z"}
)

func (p *parser) next() {
	if p.err != nil {
		return
	}
	rest := strings.TrimLeftFunc(p.text[p.end:], unicode.IsSpace)
	p.token, p.start = tokenPattern.FindString(rest), len(p.text)-len(rest)
	p.end = p.start + len(p.token)
	if plain, ok := plainSpelling[p.token]; ok {
		p.token = plain
	}
}

func (p *parser) accept(token string) bool {
	if p.token != token {
		return false
	}
	p.next()
	return true
}

// fail records an error, if there is one, at a byte of the text.
func (p *parser) fail(at int, err error) {
	if p.err == nil && err != nil {
		p.err, p.token = fmt.Errorf("character %d of the expression: %w", 1+utf8.RuneCountInString(p.text[:at]), err), ""
	}
}

func (p *parser) unexpected(wanted string) {
	found := strconv.Quote(excerpt([]byte(p.token)))
	switch p.token {
	case "":
		found = "the end"
	case ",":
		found += ": write decimals with a point"
	}
	p.fail(p.start, fault.Input("expected %s but found %s", wanted, found))
}

func (p *parser) number(value float64) fraction { return fraction{gain: value, dt: p.dt} }

// checked returns the result of the operation at a byte, or 1 after an error.
func (p *parser) checked(at int, value fraction) fraction {
	if p.fail(at, value.check()); p.err != nil {
		return p.number(1)
	}
	return value
}

func (p *parser) sum() fraction {
	value := p.product()
	for p.token == "+" || p.token == "-" {
		at := p.start
		sum, err := value.plus(p.product()) // The sign belongs to the term.
		p.fail(at, err)
		value = p.checked(at, sum)
	}
	return value
}

func (p *parser) product() fraction {
	value, divided := p.signed(), false
	for {
		at := p.start
		switch {
		case p.accept("/"):
			divisor := p.signed()
			if divisor.gain == 0 {
				p.fail(at, fault.Input("division by zero"))
			}
			value, divided = value.over(divisor), true
		case p.accept("*"):
			value, divided = value.times(p.signed()), false
		case p.token != "(" && !p.atName():
			return value
		case divided:
			p.fail(at, fault.Input("it is unclear whether this factor multiplies or divides: write a/(b*c) or a/b*c"))
		default:
			value = value.times(p.signed())
		}
		value = p.checked(at, value)
	}
}

func (p *parser) atName() bool {
	first, _ := utf8.DecodeRuneInString(p.token)
	return unicode.IsLetter(first)
}

// signed reads a power with any signs before it.
func (p *parser) signed() fraction {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > maxNesting {
		p.fail(p.start, fault.TooLarge("an expression can be nested at most %d deep", maxNesting))
	}
	switch {
	case p.accept("+"):
		return p.signed()
	case p.accept("-"):
		return p.signed().times(p.number(-1))
	}
	base := p.operand()
	if at := p.start; p.accept("^") {
		return p.checked(at, p.power(at, base, p.signed()))
	}
	return base
}

func (p *parser) power(at int, base, exponent fraction) fraction {
	count := exponent.gain
	switch {
	case !exponent.constant():
		p.fail(at, fault.Input("an exponent must be a number; a dead time is exp(-T*s)"))
	case base.gain == 0 && count < 0:
		p.fail(at, fault.Input("division by zero"))
	case count != math.Floor(count) && (!base.constant() || base.gain < 0):
		p.fail(at, fault.Input("the exponent is %g but must be a whole number", count))
	case len(base.above)+len(base.below) == 0:
		gain := math.Pow(base.gain, count)
		return fraction{gain: gain, delay: base.delay * count, dt: p.dt, underflow: gain == 0 && base.gain != 0}
	case math.Abs(count) > maxTypedOrder:
		p.fail(at, errTypedOrder)
	case count < 0:
		base = base.inverse()
	}
	value := p.number(1)
	for k := 0.0; k < math.Abs(count) && p.err == nil; k++ {
		value = p.checked(at, value.times(base))
	}
	return value
}

func (p *parser) operand() fraction {
	at := p.start
	switch {
	case p.token == "(":
		return p.parenthesised()
	case p.atName():
		return p.checked(at, p.named())
	case strings.ContainsAny(p.token, "0123456789"):
		value, _ := strconv.ParseFloat(p.token, 64) // Out of range it is infinite or zero.
		digits, _, _ := strings.Cut(strings.ToLower(p.token), "e")
		p.next()
		return p.checked(at, fraction{gain: value, dt: p.dt, underflow: value == 0 && strings.Trim(digits, "0.") != ""})
	}
	p.unexpected("a number, a variable or (")
	return p.number(1)
}

func (p *parser) parenthesised() fraction {
	if !p.accept("(") {
		p.unexpected("(")
	}
	value := p.sum()
	if !p.accept(")") {
		p.unexpected("an operator or )")
	}
	return value
}

func (p *parser) named() fraction {
	at, name := p.start, p.token
	p.next()
	switch {
	case name == "s" && p.dt > 0:
		p.fail(at, fault.Input("s belongs to continuous time, but the sample time is %g s: "+
			"write the function in z, with z^-k for a dead time, or convert the continuous model", p.dt))
	case name == "z" && p.dt == 0:
		p.fail(at, fault.WithCode("expression_in_z", fault.Input("a function of z needs a sample time")))
	case name == "s" || name == "z":
		return expanded(polynomial{1, 0}, p.dt)
	case name == "pi":
		return p.number(math.Pi)
	case name == "exp", name == "e" && p.accept("^"):
		return p.exponential(at, p.parenthesised())
	case name == "sqrt":
		if square := p.parenthesised(); square.constant() && square.gain >= 0 {
			return p.number(math.Sqrt(square.gain))
		}
		p.fail(at, fault.Input("sqrt takes a number that is not negative"))
	default:
		p.fail(at, fault.Input("unknown name %q: there are s, z, pi, exp and sqrt", excerpt([]byte(name))))
	}
	return p.number(1)
}

// exponential returns the gain and the dead time that exp(a − T·s) stands for.
func (p *parser) exponential(at int, argument fraction) fraction {
	if !argument.constant() && (p.dt > 0 || totalDegree(argument.above) > 1 || len(argument.below) > 0 || argument.delay != 0) {
		p.fail(at, fault.Input("exp takes a number, or -T*s for a dead time of T seconds"))
		return p.number(1)
	}
	line := append(polynomial{0}, multiplied(argument.gain, argument.above)...)
	gain := math.Exp(line[line.degree()])
	return fraction{gain: gain, delay: -line[line.degree()-1], dt: p.dt, underflow: gain == 0}
}
