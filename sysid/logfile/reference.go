package logfile

import (
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/spectrum"
)

var (
	injectionWords = []string{"inject", "injected", "injection", "inj", "dither", "perturbation", "r"}
	// effortWords name an input only where a reference drives it.
	effortWords = []string{"torque", "force", "current", "voltage", "thrust", "iq"}
)

// loopRoles are the inputs, the outputs and the references of a closed loop, as places among a log's candidates.
type loopRoles struct{ inputs, outputs, references []int }

// asClosedLoop returns the data with the columns that look like references of a closed loop, if the inputs
// follow them; or nil. Inputs that were only guessed may turn out to be those, and then some outputs are the inputs.
func (l *Log) asClosedLoop(in *Inspection, opts Options, inputsGuessed bool) *Result {
	candidates := l.candidates(in.Profiles, Options{})
	const inLoop = 3
	if len(candidates) < inLoop {
		return nil
	}
	test := l.leadTestOf(candidates, opts)
	if test == nil {
		return nil
	}
	named := func(names []string) []int {
		return list.Where(candidates, func(c *candidate) bool { return slices.Contains(names, l.Channels[c.index].Name) })
	}
	roles := loopRoles{inputs: named(in.Inputs), outputs: named(in.Outputs)}
	for _, r := range list.Except(len(candidates), roles.outputs...) {
		isNamed := candidates[r].isNamed(slices.Concat(referenceWords, injectionWords))
		drives := func(u int) bool {
			return u != r && (isNamed || slices.ContainsFunc(roles.outputs, func(y int) bool { return y != u && test.closesLoop(r, u, y) }))
		}
		guessed := slices.Index(roles.inputs, r)
		switch {
		case guessed >= 0 && !inputsGuessed:
		case slices.ContainsFunc(roles.inputs, drives):
			roles.references, roles.inputs = append(roles.references, r), slices.DeleteFunc(roles.inputs, func(u int) bool { return u == r })
		case guessed >= 0:
			others := list.Except(len(candidates), slices.Concat(roles.inputs, roles.references)...)
			commands := list.Filter(others, func(u int) bool {
				return !slices.Equal(roles.outputs, []int{u}) && drives(u)
			})
			commands = slices.Concat(list.Filter(commands, func(u int) bool { return candidates[u].isNamed(effortWords) }),
				list.Filter(commands, func(u int) bool { return test.answersAtOnce(u, r, others) }))
			if len(commands) > 0 {
				roles.references, roles.inputs[guessed] = append(roles.references, r), commands[0]
				roles.outputs = slices.DeleteFunc(roles.outputs, func(y int) bool { return y == commands[0] })
			}
		}
	}
	// A channel that was chosen need not vary, and is then no candidate.
	if len(roles.references) == 0 || len(roles.inputs)+len(roles.outputs)+len(roles.references) < len(in.Inputs)+len(in.Outputs) {
		return nil
	}
	numbers := func(places []int) []string { return columnNumbers(list.Pick(candidates, places)) }
	// In a cascade only the outermost setpoint is one.
	choices := [][]int{roles.references}
	if len(roles.references) > len(roles.inputs) {
		choices = slices.AppendSeq(choices, slices.Chunk(roles.references, 1))
	}
	for _, references := range choices {
		opts.Inputs, opts.Outputs, opts.References = numbers(roles.inputs), numbers(roles.outputs), numbers(references)
		result, err := Assemble([]*Log{l}, opts)
		if err == nil && follows(result.Data) {
			return result
		}
	}
	return nil
}

// follows puts the references to the test that a fit would.
func follows(data sysid.Data) bool {
	log, err := dataset.Check(data)
	if err != nil {
		return false
	}
	signals, err := spectrum.Of(log)
	if err == nil {
		_, err = signals.Response()
	}
	return err == nil && diagnose.OfResponse(log, 0).Trusted()
}

func (t *leadTest) whole(j int) []int { return append(t.past(j), t.present(j)) }

// closesLoop reports whether u is made of r and y, as by a controller, while neither says anything of what r does next.
func (t *leadTest) closesLoop(r, u, y int) bool {
	const needed, unmoved = 0.5, 0.8
	both := t.unexplained(u, slices.Concat(t.whole(r), t.whole(y))...)
	return both < needed*min(t.unexplained(u, t.whole(r)...), t.unexplained(u, t.whole(y)...)) &&
		t.unexplained(r, slices.Concat(t.past(u), t.past(y))...) > unmoved*t.unexplained(r)
}

// answersAtOnce reports whether u follows r within the sample, as a command does and a plant's output does not.
func (t *leadTest) answersAtOnce(u, r int, others []int) bool {
	const needed = 0.5
	known := t.past(r)
	for _, other := range list.Filter(others, func(other int) bool { return other != u }) {
		known = append(known, t.past(other)...)
	}
	return t.unexplained(u, append(known, t.present(r))...) < needed*t.unexplained(u, known...)
}
