package table

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

// maxJSONBytes is the limit on a JSON document, which is read whole. JSON lines are not.
const maxJSONBytes = 1 << 30

var (
	errLargeJSON = fault.TooLarge("it is JSON larger than the limit of %d GiB: save it as CSV or JSON lines", maxJSONBytes>>30)
	errDeepJSON  = fault.TooLarge("its JSON is nested deeper than the limit of %d", matfile.MaxDepth)
	errNoSeries  = fault.Input("it is JSON, but holds neither a list of records nor lists of numbers")
)

// jsonReader gathers the lists of a JSON document as a workspace.
type jsonReader struct {
	workspace
	ctx   context.Context
	table *Table
	opts  Options
	// cells counts those of the finished lists, and index holds the keys of the first that had any.
	cells int
	index []float64
	// lists counts the lists that gave columns.
	lists int
}

func (t *Table) readJSON(ctx context.Context, r io.Reader, size int64, opts Options) error {
	text, err := readWhole(r, size, maxJSONBytes, errLargeJSON)
	if err != nil {
		return err
	}
	text = quoteNonFinite(bytes.TrimPrefix(text, []byte(byteOrderMark)))
	text = bytes.TrimRight(text, "\x00\x1a")
	if !json.Valid(text) {
		err := json.Unmarshal(text, new(struct{}))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", 1+bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n")), err)
		}
		return fault.Input("its JSON is damaged or cut short: %w", err)
	}
	reader := &jsonReader{ctx: ctx, table: t, opts: opts}
	if err := reader.walk(bytes.TrimSpace(text), jsonPlace{}); err != nil {
		return err
	}
	return reader.finish()
}

func (t *Table) readJSONLines(ctx context.Context, r io.Reader, opts Options) error {
	reader := &jsonReader{ctx: ctx, table: t, opts: opts}
	rows := &jsonRows{reader: reader, places: map[string]int{}}
	var skipped Tally
	batches, number := batcher{r: r, unquoted: true}, 0
	for last := false; !last; {
		current := batches.next()
		if current.err != nil {
			return current.err
		}
		for line := range bytes.Lines(current.text) {
			number++
			record := jsonValue(quoteNonFinite(bytes.TrimSuffix(trim(line), []byte(","))))
			if !record.isObject() || !json.Valid(record) {
				if len(record) > 0 {
					skipped.add(number, record)
				}
				continue
			}
			if n := len(t.anchors); n == 0 || t.anchors[n-1].line+rows.count-t.anchors[n-1].row != number {
				t.anchors = append(t.anchors, anchor{row: rows.count, line: number})
			}
			if err := rows.add(record); err != nil {
				return err
			}
		}
		last = current.last
	}
	if skipped.Count > 0 {
		t.warn("skipped_text", "text that is not a JSON object was left out at %v", skipped)
	}
	rows.finish(jsonPlace{})
	reader.mergeValueLines()
	return reader.finish()
}

// jsonPlace is where a value lies in a document.
type jsonPlace struct {
	// path names the value, and group the object or array around it.
	path, group string
	depth       int
	// names are those that the object around the value gives to the columns of a matrix.
	names []string
}

// walk looks for lists of samples in a value.
func (r *jsonReader) walk(v jsonValue, at jsonPlace) error {
	key, first := v.first()
	switch {
	case at.depth > matfile.MaxDepth:
		return errDeepJSON
	case r.ctx.Err() != nil:
		return r.ctx.Err()
	case !v.isContainer():
		r.declare(at.group, at.path, string(v.text()))
		return nil
	case v.isArray() && first.isArray() && !r.opts.Matrix && hasChannelsInRows(v, first, at.names):
		return r.addChannelsInRows(v, at)
	case (v.isArray() || classify(key).isValue()) && !holdsSeries(first):
		return r.addList(v, at)
	}
	names, label := describeJSON(v)
	i := 0
	for key, member := range v.members() {
		inner := jsonPlace{path: joinPath(at.path, string(key)), group: at.path, depth: at.depth + 1, names: names}
		if i++; v.isArray() {
			inner.path = fmt.Sprintf("%s[%d]", at.path, i)
		}
		before := len(r.columns)
		if err := r.walk(member, inner); err != nil {
			return err
		}
		if isValuesKey(key) && label.Name != "" && len(r.columns) == before+1 {
			r.columns[before].Name, r.columns[before].Unit = label.Name, label.Unit
		}
	}
	return nil
}

func isValuesKey(key []byte) bool { return string(key) == "values" || string(key) == "data" }

// describeJSON returns what an object says about its lists: the names of a
// matrix's columns, and the name and unit of a single signal.
func describeJSON(v jsonValue) (names []string, label Column) {
	for key, member := range v.members() {
		switch word := strings.ToLower(string(key)); {
		case slices.Contains([]string{"columns", "names", "fields", "header", "headers"}, word):
			_ = json.Unmarshal(member, &names) // Anything but strings leaves the columns unnamed.
		case member[0] != '"':
		case word == "name" || word == "label":
			label.Name = string(member.text())
		case word == "unit" || word == "units":
			label.Unit = string(member.text())
		}
	}
	return names, label
}

func countMembers(v jsonValue, most int) (n int) {
	for range v.members() {
		if n++; n == most {
			break
		}
	}
	return n
}

// hasChannelsInRows takes the longer side of a matrix for the samples, unless the names fit its columns.
func hasChannelsInRows(matrix, firstRow jsonValue, names []string) bool {
	width := countMembers(firstRow, math.MaxInt)
	return width != len(names) && !isHeadingRow(firstRow) && width > countMembers(matrix, width)
}

func isHeadingRow(v jsonValue) bool {
	for _, cell := range v.members() {
		if cell[0] != '"' || classify(cell.text()) != textCell {
			return false
		}
	}
	return v.isArray()
}

// holdsSeries tells a run or a channel, which has a list of samples, from one
// sample, whose lists are short vectors such as a position.
func holdsSeries(v jsonValue) bool {
	const longestVector = 16
	if !v.isObject() {
		return false
	}
	_, label := describeJSON(v)
	for key, member := range v.members() {
		firstKey, _ := member.first()
		isList := member.isArray() || classify(firstKey).isValue()
		if isList && (countMembers(member, longestVector+1) > longestVector || label.Name != "" && isValuesKey(key)) {
			return true
		}
	}
	return false
}

// addList takes each member of v for a row. The keys of an object, as pandas
// writes them, become a column before the others.
func (r *jsonReader) addList(v jsonValue, at jsonPlace) error {
	rows := &jsonRows{reader: r, places: map[string]int{}}
	for key, member := range v.members() {
		if rows.count == 0 && at.names == nil && isHeadingRow(member) {
			_ = json.Unmarshal(member, &at.names) // They are all strings.
			continue
		}
		if v.isObject() {
			if err := rows.set([]byte(indexPath), key); err != nil {
				return err
			}
		}
		if err := rows.add(member); err != nil {
			return err
		}
	}
	rows.finish(at)
	return nil
}

func (r *jsonReader) addChannelsInRows(v jsonValue, at jsonPlace) error {
	count, i := countMembers(v, math.MaxInt), 0
	for _, channel := range v.members() {
		inner, before := jsonPlace{path: indexed(at.path, i, count), group: at.path}, len(r.columns)
		if len(at.names) == count {
			inner.path = at.names[i]
		}
		if err := r.addList(channel, inner); err != nil {
			return err
		}
		if i++; len(r.columns) > before {
			r.columns[before].Unnamed = len(at.names) != count
		}
	}
	return nil
}

// mergeValueLines makes rows of a log that prints one value a line.
func (r *jsonReader) mergeValueLines() {
	if len(r.columns) == 0 {
		return
	}
	columns := valuesOf(r.columns)
	if rows := mergeLabelledRows(columns, 0, len(columns[0])); rows < len(columns[0]) {
		r.table.anchors = nil
		for j := range r.columns {
			r.columns[j].Values = columns[j][:rows]
		}
	}
}

func (r *jsonReader) finish() error {
	if len(r.columns) == 0 {
		return errNoSeries
	}
	for j := range r.columns {
		if c := &r.columns[j]; r.lists == 1 && !c.Unnamed {
			c.Name = strings.TrimPrefix(c.Name, c.Group+".") // With one list, its path tells nothing apart.
		}
	}
	if r.table.takeWorkspace(&r.workspace); !r.opts.Matrix {
		return nil
	}
	if len(r.table.Others) > 0 {
		return fault.Input("its lists differ in length, so they are not the columns of one matrix")
	}
	if slices.ContainsFunc(r.table.Columns, func(c Column) bool { return !c.Unnamed }) {
		r.table.Header = labelsOf(r.table.Columns)
	}
	return r.table.chooseMatrix(r.opts)
}
