package freqfit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/internal/dataset"
)

// quantity is what a column of a table holds.
type quantity int

const (
	unused quantity = iota
	frequency
	magnitude
	phase
	realPart
	imaginaryPart
	coherence
	uncertainty
)

// role is a quantity with its unit.
type role struct {
	quantity quantity
	// scale converts a frequency to rad/s and a phase to radians. It is 0 while the unit is unknown.
	scale    float64
	decibels bool
}

const turn, degree = 2 * math.Pi, math.Pi / 180

// roleNames are the words of [ReadOptions.Columns].
var roleNames = map[string]role{
	"hz": {quantity: frequency, scale: turn}, "khz": {quantity: frequency, scale: 1e3 * turn},
	"rad/s": {quantity: frequency, scale: 1}, "rpm": {quantity: frequency, scale: turn / 60},
	"db": {quantity: magnitude, scale: 1, decibels: true}, "gain": {quantity: magnitude, scale: 1},
	"deg": {quantity: phase, scale: degree}, "rad": {quantity: phase, scale: 1},
	"re": {quantity: realPart, scale: 1}, "im": {quantity: imaginaryPart, scale: 1},
	"coherence": {quantity: coherence, scale: 1}, "uncertainty": {quantity: uncertainty, scale: 1}, "skip": {},
}

type vocabulary struct {
	quantity quantity
	words    string
}

// headingWords name each quantity. The first entry that a heading matches
// wins, so that "Gain: Phase" is a phase and "Frequency response (dB)" a magnitude.
var headingWords = []vocabulary{
	{unused, "delay std stdev error"},
	{uncertainty, "uncertainty"},
	{coherence, "coherence coh coher coherency gamma kohärenz"},
	{imaginaryPart, "im imag imaginary"},
	{realPart, "re real"},
	{phase, "phase ph pha phs phi φ θ angle ang arg deg degree degrees фаза"},
	{magnitude, "magnitude mag magn gain amplitude amp ampl abs modulus mod ratio db betrag амплитуда"},
	{frequency, "frequency frequencies freq frq f frequenz fréquence omega w ω hz khz частота"},
}

// unitFillers are the words of a heading that neither name a quantity nor a channel.
const unitFillers = "rad radians s sec linear lin part in of angular"

func hasWord(words []string, choices string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(strings.Fields(choices), word) })
}

// roleOf reads a column's role from its heading.
func roleOf(c table.Column) role {
	if c.Kind != table.Number || c.Unnamed || strings.HasPrefix(c.Name, DoubtHeading) {
		return role{}
	}
	heading := c.Name + " " + c.Unit
	// Words would split dB and kHz at their capitals.
	words := table.Words(strings.NewReplacer("dB", " db ", "kHz", " khz ", "KHz", " khz ", "MHz", " megahertz ", "mHz", " millihertz ",
		"GHz", " gigahertz ", "°", " deg ", "º", " deg ", "|", " abs ", "∠", " angle ").Replace(heading))
	perSecond := hasWord(words, "rads radps") || hasWord(words, "rad radians") && hasWord(words, "s sec second")
	var r role
	if at := slices.IndexFunc(headingWords, func(h vocabulary) bool { return hasWord(words, h.words) }); at >= 0 {
		r.quantity = headingWords[at].quantity
	} else if perSecond || hasWord(words, "megahertz millihertz gigahertz rpm") {
		r.quantity = frequency
	} else if hasWord(words, "rad radians") {
		r.quantity = phase
	}
	// A gain such as rad/V or deg/Nm has an angle in its unit alone.
	if r.quantity == phase && strings.Contains(c.Unit, "/") {
		r.quantity = magnitude
	}
	// Without this unit it could be that of a magnitude or a phase, and absolute.
	if r.quantity == uncertainty && c.Unit != "%" {
		return role{}
	}
	switch r.quantity {
	case frequency:
		r.scale = frequencyScale(words, perSecond)
	case magnitude:
		unit := strings.ToLower(strings.ReplaceAll(c.Unit, " ", ""))
		if r.decibels = hasWord(words, "db dbv dbm dbr decibel decibels") || strings.HasPrefix(unit, "db"); r.decibels || c.Unit != "" || hasWord(words, "abs linear lin ratio") {
			r.scale = 1
		}
	case phase:
		if hasWord(words, "deg degree degrees grad град") {
			r.scale = degree
		} else if hasWord(words, "rad radian radians рад") {
			r.scale = 1
		}
	default:
		r.scale = 1
	}
	return r
}

func frequencyScale(words []string, perSecond bool) float64 {
	for _, unit := range []struct {
		words string
		hertz float64
	}{{"hz hertz cps гц", 1}, {"khz кгц", 1e3}, {"megahertz", 1e6}, {"millihertz", 1e-3}, {"gigahertz", 1e9}, {"rpm cpm", 1.0 / 60}} {
		if hasWord(words, unit.words) {
			return unit.hertz * turn
		}
	}
	if perSecond || hasWord(words, "omega w ω angular") {
		return 1
	}
	return 0
}

// channelName is what remains of a heading without the words for its quantity and unit.
func channelName(c table.Column) string {
	if c.Unnamed {
		return ""
	}
	parts := strings.FieldsFunc(c.Name, func(r rune) bool { return strings.ContainsRune(" _:|()[]{}∠", r) })
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool {
		word := []string{strings.ToLower(strings.TrimSuffix(part, "."))}
		for _, h := range headingWords {
			if hasWord(word, h.words) {
				return true
			}
		}
		return hasWord(word, unitFillers)
	}), " ")
}

// roles returns that of each column, as given or from the headings.
func roles(t *table.Table, given []string) ([]role, error) {
	if len(given) == 0 {
		return list.Map(t.Columns, roleOf), nil
	}
	all := make([]role, len(t.Columns))
	if len(given) > len(all) {
		return nil, fault.Input("%d columns are described, but the table has %d", len(given), len(all))
	}
	for j, name := range given {
		r, known := roleNames[strings.ToLower(strings.TrimSpace(name))]
		if !known {
			return nil, fault.Option("a column cannot hold %q: write hz, khz, rad/s, rpm, db, gain, deg, rad, re, im, coherence, uncertainty or skip", name)
		}
		if all[j] = r; r.quantity != unused && t.Columns[j].Kind != table.Number {
			return nil, fault.Input("column %q does not hold numbers", t.Columns[j].Name)
		}
	}
	return all, nil
}

// settleUnit fills in a unit that the heading lacks, and returns the guess if the values leave any doubt.
func (r *role) settleUnit(values []float64) (guess string) {
	if r.scale != 0 {
		return ""
	}
	known := dataset.Summarise(dense.Wrap(len(values), 1, values))[0]
	switch size := max(known.High, -known.Low); {
	case r.quantity == frequency:
		r.scale, guess = turn, "Hz"
	case r.quantity == magnitude && known.Low < 0:
		r.scale, r.decibels = 1, true
	case r.quantity == magnitude:
		r.scale, guess = 1, "a plain gain, not dB"
	case size <= turn*1.001:
		r.scale, guess = 1, "radians"
	default:
		r.scale, guess = degree, "degrees"
	}
	return guess
}

// pair is the columns of one channel. The last two may be −1.
type pair struct{ first, second, coherence, uncertainty int }

// pairs groups the columns into channels: magnitude with phase, or else real with imaginary part.
func pairs(t *table.Table, all []role) []pair {
	of := func(q quantity) []int { return list.Where(all, func(r role) bool { return r.quantity == q }) }
	firsts, seconds := of(magnitude), of(phase)
	if min(len(of(realPart)), len(of(imaginaryPart))) > min(len(firsts), len(seconds)) {
		firsts, seconds = of(realPart), of(imaginaryPart)
	}
	if len(firsts) < len(seconds) {
		return nil
	}
	var found []pair
	for k, second := range seconds {
		optional := func(columns []int) int {
			switch {
			case len(columns) >= len(seconds):
				return partner(t, columns, seconds, k)
			case len(columns) == 1 && channelName(t.Columns[columns[0]]) == "":
				return columns[0]
			}
			return -1
		}
		found = append(found, pair{partner(t, firsts, seconds, k), second, optional(of(coherence)), optional(of(uncertainty))})
	}
	return found
}

// partner returns the candidate that goes with the k-th of the columns: the only
// one of the same channel name, the k-th if they are as many, or the last one before it.
func partner(t *table.Table, candidates, columns []int, k int) int {
	named := slices.DeleteFunc(slices.Clone(candidates), func(j int) bool {
		return channelName(t.Columns[j]) != channelName(t.Columns[columns[k]])
	})
	switch {
	case len(named) == 1:
		return named[0]
	case len(candidates) == len(columns):
		return candidates[k]
	}
	before, _ := slices.BinarySearch(candidates, columns[k])
	return candidates[max(before-1, 0)]
}

func headings(t *table.Table) string {
	const mostListed = 12
	names := list.Map(t.Columns[:min(len(t.Columns), mostListed)], func(c table.Column) string { return fmt.Sprintf("%q", c.Name) })
	return strings.Join(names, ", ")
}
