package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
)

// jsonValue is the text of one valid JSON value, without space around it. The
// standard decoder would lose the order of the keys, and box every number.
type jsonValue []byte

func (v jsonValue) isObject() bool    { return len(v) > 0 && v[0] == '{' }
func (v jsonValue) isArray() bool     { return len(v) > 0 && v[0] == '[' }
func (v jsonValue) isContainer() bool { return v.isObject() || v.isArray() }

// text returns a scalar as a cell of a table.
func (v jsonValue) text() []byte {
	if len(v) == 0 || v[0] != '"' {
		return v
	}
	if bytes.IndexByte(v, '\\') < 0 {
		return v[1 : len(v)-1]
	}
	var text string
	_ = json.Unmarshal(v, &text) // It is valid.
	return []byte(text)
}

// members yields the keys and values of an object, or the elements of an array with nil keys.
func (v jsonValue) members() iter.Seq2[[]byte, jsonValue] {
	return func(yield func([]byte, jsonValue) bool) {
		if !v.isContainer() {
			return
		}
		for rest := v[1 : len(v)-1]; ; {
			var key, member jsonValue
			if v.isObject() {
				key, rest = cutJSON(rest)
			}
			if member, rest = cutJSON(rest); len(member) == 0 || !yield(key.text(), member) {
				return
			}
		}
	}
}

// first returns the first member, or nil.
func (v jsonValue) first() ([]byte, jsonValue) {
	for key, member := range v.members() {
		return key, member
	}
	return nil, nil
}

func isJSONFiller(c byte) bool { return c <= ' ' || c == ',' || c == ':' }

// cutJSON splits valid text after its first value.
func cutJSON(text []byte) (value, rest jsonValue) {
	for len(text) > 0 && isJSONFiller(text[0]) {
		text = text[1:]
	}
	depth := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			i = closingJSONQuote(text, i)
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		case depth == 0 && isJSONFiller(c):
			return text[:i], text[i:]
		}
	}
	return text, nil
}

func closingJSONQuote(text []byte, open int) int {
	i := open + 1
	for ; i < len(text) && text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return min(i, len(text)-1)
}

// quoteNonFinite makes strings of the NaN and Infinity that Python writes, which JSON lacks.
func quoteNonFinite(text []byte) []byte {
	if !bytes.Contains(text, []byte("NaN")) && !bytes.Contains(text, []byte("Infinity")) {
		return text
	}
	var mended []byte
	copied := 0
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			i = closingJSONQuote(text, i)
			continue
		}
		for _, word := range [...]string{"NaN", "Infinity", "-Infinity"} {
			if text[i] == word[0] && bytes.HasPrefix(text[i:], []byte(word)) {
				mended = append(append(mended, text[copied:i]...), `"`+word+`"`...)
				copied = i + len(word)
				i = copied - 1
				break
			}
		}
	}
	return append(mended, text[copied:]...)
}

// jsonLayout says whether text is one JSON value, an object a line, or neither.
type jsonLayout uint8

const (
	notJSON jsonLayout = iota
	jsonDocument
	jsonLines
)

// detectJSON judges by the start of a text. Lists such as [1.5, 20] on each line,
// and a line of JSON above delimited rows, are left to the reader of text.
func detectJSON(head []byte) jsonLayout {
	head = trim(head)
	objects, others := 0, 0
	for line := range bytes.FieldsFuncSeq(head, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if bytes.HasPrefix(line, []byte("{")) && json.Valid(quoteNonFinite(bytes.TrimRight(line, ", "))) {
			objects++
		} else if len(trim(line)) > 0 {
			others++
		}
	}
	opening := bytes.Join(bytes.Fields(head[:min(len(head), 256)]), nil)
	keyed := bytes.HasPrefix(opening, []byte(`{"`)) || bytes.HasPrefix(opening, []byte(`[{"`))
	if jsonValue(head).isContainer() {
		decoder := json.NewDecoder(bytes.NewReader(quoteNonFinite(head)))
		err := decoder.Decode(new(json.RawMessage))
		if err == nil && !decoder.More() || errors.Is(err, io.ErrUnexpectedEOF) {
			return jsonDocument
		}
		keyed = keyed && err != nil
	}
	switch {
	case objects > max(1, others):
		return jsonLines
	case keyed: // It is damaged, and its reader will say where.
		return jsonDocument
	}
	return notJSON
}
