package lti

import (
	"fmt"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// The limits of a matrix that is typed in: on its rows and its columns, and on its states.
const maxTypedChannels, maxTypedStates = 100, 2000

// matrix reads the rest of the text, after an opening bracket, and returns its model.
func (p *parser) matrix(opts ParseOptions) (*Model, sysidkit.Warnings, error) {
	var entries transferMatrix
	for more := true; more; more = p.accept(";") {
		at := p.start
		if len(entries) == maxTypedChannels {
			p.fail(at, fault.TooLarge("a matrix can have at most %d rows", maxTypedChannels))
		}
		entries = append(entries, nil)
		p.row(entries, opts.Dt)
		if first, own := len(entries[0]), len(entries[len(entries)-1]); own != first {
			p.fail(at, fault.Input("row %d has length %d but row 1 has length %d: write 0 where an input has no effect", len(entries), own, first))
		}
	}
	p.accept("]")
	if p.token != "" {
		p.unexpected("the end after ]")
	}
	if p.err != nil {
		return nil, nil, p.err
	}
	return entries.model(opts.Pade)
}

// row fills the last row of entries with models at the sample time dt, and stops at the ; or ] that ends it.
func (p *parser) row(entries transferMatrix, dt float64) {
	i := len(entries) - 1
	for more := true; more; more = p.accept(",") {
		at, j := p.start, len(entries[i])
		place := fmt.Sprintf("row %d, column %d", i+1, j+1)
		switch {
		case j == maxTypedChannels:
			p.fail(at, fault.TooLarge("a matrix can have at most %d columns", maxTypedChannels))
		case p.atEntryEnd():
			p.fail(at, fault.Input("%s is empty: write 0 where an input has no effect", place))
		}
		value := p.sum()
		if !p.atEntryEnd() {
			p.unexpected("an operator, a comma, a semicolon or ]")
		}
		if p.err != nil {
			return
		}
		model, err := value.modelAt(dt)
		if err != nil {
			p.fail(at, fmt.Errorf("%s: %w", place, err))
			return
		}
		entries[i] = append(entries[i], model)
		if entries.order() > maxTypedStates {
			p.fail(at, fault.TooLarge("%s takes the matrix past the limit of %d states", place, maxTypedStates))
		}
	}
}

func (p *parser) atEntryEnd() bool { return p.token == "," || p.token == ";" || p.token == "]" }
