package table

import (
	"bytes"
	"strings"

	"example.com/sysidkit/internal/list"
)

// class is what a cell looks like on its own.
type class uint8

const (
	blankCell class = iota
	missingCell
	numberCell
	dateCell
	clockCell
	textCell
)

func (c class) isValue() bool { return c >= numberCell && c < textCell }

func classify(cell []byte) class {
	if len(cell) == 0 {
		return blankCell
	}
	if _, end := scanFloat(cell, 0, '.'); end == len(cell) {
		return numberCell
	}
	if isMissing(cell) || isFailure(cell) {
		return missingCell
	}
	if s, ok := parseStamp(cell); ok && s.kind == Date {
		return dateCell
	} else if ok {
		return clockCell
	}
	if _, ok := parseNumber(cell, 0); ok {
		return numberCell
	}
	return textCell
}

// dialect says how a line is cut into cells.
type dialect struct {
	// delimiter ' ' stands for any run of spaces and tabs.
	delimiter byte
	// stamped lines begin with the time that a serial terminal adds.
	stamped bool
	// labels are the names of lines such as "u:1.5 y:20", in column order.
	labels  []string
	wrapper wrapper
}

func parseDelimiter(name string) (byte, bool) {
	switch name {
	case "":
		return 0, true
	case "tab", `\t`:
		return '\t', true
	case "space":
		return ' ', true
	}
	return name[0], len(name) == 1 && strings.Contains(",;\t |:/~^&!@$", name)
}

func (d *dialect) String() string {
	if d.labels != nil {
		return "values labelled on each line"
	}
	names := map[byte]string{',': "commas", ';': "semicolons", '\t': "tabs", ' ': "spaces"}
	if name, ok := names[d.delimiter]; ok {
		return "separated by " + name
	}
	return "separated by " + string(d.delimiter)
}

// split appends the trimmed and unquoted cells of a line to cells.
func (d *dialect) split(cells [][]byte, line []byte) [][]byte {
	if d.stamped {
		var when []byte
		when, line = cutTerminalStamp(line)
		cells = append(cells, when)
	}
	if d.labels != nil {
		return appendLabelled(cells, line, d.labels)
	}
	line, _ = d.wrapper.strip(line)
	separators, padding := string(d.delimiter), " "
	if d.delimiter == ' ' {
		separators, padding, line = " \t", " \t", trim(line)
	}
	for more := true; more && len(cells) <= MaxColumns+1; {
		line = bytes.TrimLeft(line, padding)
		quoted := 0
		if len(line) > 0 && line[0] == '"' {
			quoted = closingQuote(line[1:]) + 1
		}
		end := bytes.IndexAny(line[quoted:], separators) + quoted
		if more = end >= quoted; !more {
			end = len(line)
		}
		cell := trim(line[:end])
		if last := len(cell) - 1; last > 0 && cell[0] == cell[last] && (cell[0] == '"' || cell[0] == '\'') {
			if cell = trim(cell[1:last]); bytes.Contains(cell, []byte(`""`)) {
				cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
			}
		}
		cells, line = append(cells, cell), line[min(end+1, len(line)):]
	}
	return cells
}

// uncomment returns a line without its comment mark, and whether it had one.
func (d *dialect) uncomment(line []byte) ([]byte, bool) {
	text := bytes.TrimLeft(line, " ")
	if len(text) == 0 || text[0] == d.delimiter {
		return line, false
	}
	if strings.IndexByte("#%;!", text[0]) < 0 && !bytes.HasPrefix(text, []byte("//")) && !bytes.HasPrefix(text, []byte("```")) {
		return line, false
	}
	if first, _, _ := bytes.Cut(text, []byte{d.delimiter}); classify(trim(first)) == missingCell {
		return line, false // #N/A
	}
	return bytes.TrimLeft(text, "#%;!/` "), true
}

// detectDialect picks the delimiter that leaves the least text unexplained.
func detectDialect(lines [][]byte, given byte) dialect {
	probe := probeLines(lines)
	d := dialect{delimiter: given}
	stamps := list.Count(probe, func(line []byte) bool {
		when, _ := cutTerminalStamp(line)
		return when != nil
	})
	if d.stamped = 2*stamps > len(probe); !d.stamped {
		d.wrapper = detectWrapper(lines, probe)
	}
	if given != 0 {
		return d
	}
	if d.labels = detectLabels(lines, probe, d.stamped); d.labels != nil {
		return d
	}
	best, least := byte(','), -1
	for _, delimiter := range []byte("\t;|, ") {
		d.delimiter = delimiter
		unexplained, splits := d.score(probe)
		if delimiter == ' ' {
			unexplained *= 2 // Spaces also occur inside cells, so they must do clearly better.
		}
		if 2*splits > len(probe) && (least < 0 || unexplained < least) {
			best, least = delimiter, unexplained
		}
	}
	d.delimiter = best
	return d
}

// isOneColumn reports whether lines like "20,5" stand under a single name, and
// so are more likely one number each than two.
func isOneColumn(lines [][]byte) bool {
	if len(lines) < 2 || bytes.Contains(lines[0], []byte(",")) || !bytes.ContainsFunc(lines[0], isWordRune) {
		return false
	}
	for _, line := range lines[1:] {
		if n, ok := parseNumber(trim(line), ','); len(trim(line)) > 0 && (!ok || n.mark == '.' || n.doubt == '.') {
			return false
		}
	}
	return len(trim(lines[1])) > 0 && bytes.Contains(bytes.Join(lines, nil), []byte(","))
}

// probeLines picks some lines that are likely to be data: those of the later half with digits.
func probeLines(lines [][]byte) [][]byte {
	const most, longest = 40, 2000
	var likely, probe [][]byte
	for _, line := range lines {
		if _, comment := (&dialect{delimiter: ';'}).uncomment(line); !comment && bytes.ContainsAny(line, "0123456789") {
			likely = append(likely, line[:min(len(line), longest)])
		}
	}
	likely = likely[len(likely)/2:]
	for i := 0; i < len(likely); i += len(likely)/most + 1 {
		probe = append(probe, likely[i])
	}
	return probe
}

// score counts the characters outside values, and the lines with several cells.
func (d *dialect) score(lines [][]byte) (unexplained, splits int) {
	var cells [][]byte
	for _, line := range lines {
		cells = d.split(cells[:0], line)
		if d.stamped {
			cells = cells[1:]
		}
		if len(cells) > 1 {
			splits++
		}
		for _, cell := range cells {
			if classify(cell) == textCell {
				unexplained += len(cell)
			}
		}
	}
	return unexplained, splits
}
