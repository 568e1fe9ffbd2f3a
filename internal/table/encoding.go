package table

import (
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"example.com/sysidkit/internal/fault"
)

const byteOrderMark = "\ufeff"

// unicode turns UTF-16 and UTF-32 into UTF-8. Other text passes as it is,
// because numbers are spelled alike in all code pages.
func (t *Table) unicode(r io.Reader, head []byte) io.Reader {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var wide encoding.Encoding
	name := "UTF-16"
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		name, wide = "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros[1] > len(head)/3 && zeros[0] <= len(head)/50:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros[0] > len(head)/3 && zeros[1] <= len(head)/50:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return r
	}
	t.note("encoded as %s", name)
	return wide.NewDecoder().Reader(r)
}

func namedEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return encoding.Nop, nil
	}
	page, err := htmlindex.Get(name)
	if err != nil {
		return nil, fault.Option("unknown encoding %q: use a name such as windows-1251, gbk or shift_jis", name)
	}
	return page, nil
}

// codePage returns the function that turns the file's words into UTF-8. It
// looks at the given lines when the user has named no encoding.
func (t *Table) codePage(lines [][]byte, name string) func([]byte) []byte {
	text := bytes.Join(lines, []byte("\n"))
	if name == "" && !utf8.Valid(text) {
		var western bool
		if name, western = guessCodePage(text); western {
			t.note("encoded as %s, as far as can be told", name)
		} else {
			t.warn("guessed_encoding", "the text is not Unicode and was read as %s, so the names may be wrong", name)
		}
	}
	page, _ := namedEncoding(name) // The name has been checked.
	return func(word []byte) []byte {
		if utf8.Valid(word) && utf8.Valid(text) {
			return word
		}
		decoded, _ := page.NewDecoder().Bytes(word) // Decoders replace what they cannot read.
		return decoded
	}
}

// guessCodePage tells Western text, whose accents and signs stand alone among
// ASCII letters, from whole words of Cyrillic or Chinese.
func guessCodePage(text []byte) (name string, western bool) {
	var high, lowerCase, run, longest int
	for _, c := range text {
		if c < 0x80 {
			run = 0
			continue
		}
		high, run = high+1, run+1
		longest = max(longest, run)
		if c >= 0xe0 {
			lowerCase++
		}
	}
	switch {
	case longest < 4:
		return "windows-1252", true
	case 2*lowerCase > high:
		return "windows-1251", false
	}
	return "gbk", false
}

// isBinary reports whether text starts with more control characters than the
// noise of a serial line explains.
func isBinary(text []byte) bool {
	text = bytes.Trim(text[:min(len(text), 4096)], "\x00")
	control := 0
	for _, c := range text {
		if c < '\t' || c > '\r' && c < ' ' && c != 0x1b {
			control++
		}
	}
	return control > 4 && control > len(text)/16
}
