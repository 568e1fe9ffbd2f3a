package canvas

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

// Font says how text is set.
type Font struct {
	Size  float64
	Color string
	Bold  bool
	// Anchor is the share of the text that lies before its point: 0, 0.5 or 1.
	Anchor float64
	// Upwards turns it to run from the bottom to the top.
	Upwards bool
}

// Liberation Sans has the widths of Arial and Helvetica, so a layout holds wherever an SVG is opened.
var regular, bold = parseOnce(liberationsansregular.TTF), parseOnce(liberationsansbold.TTF)

func parseOnce(data []byte) func() *sfnt.Font {
	return sync.OnceValue(func() *sfnt.Font {
		face, _ := sfnt.Parse(data) // It is built in.
		return face
	})
}

func (f Font) face() *sfnt.Font {
	if f.Bold {
		return bold()
	}
	return regular()
}

// em is the size at which glyphs are read.
const em fixed.Int26_6 = 2048

// glyph is a character in a typeface. Index 0 is the box for one that it lacks.
type glyph struct {
	face  *sfnt.Font
	index sfnt.GlyphIndex
}

func glyphOf(face *sfnt.Font, r rune) glyph {
	index, _ := face.GlyphIndex(nil, r)
	return glyph{face, index}
}

// advance is in units of the font's size. A missing glyph gets the room of an ideograph.
func (g glyph) advance() float64 {
	advance, err := g.face.GlyphAdvance(nil, g.index, em, font.HintingNone)
	if err != nil || g.index == 0 {
		return 1
	}
	return float64(advance) / float64(em)
}

// letter is a character to draw. Superscripts are raised digits, as few fonts have them all.
type letter struct {
	rune
	raised bool
}

// A raised letter has this share of the size, and stands this far up.
const raisedSize, raisedBy = 0.72, 0.38

func letters(text string) (all []letter) {
	raised, plain := []rune("⁻⁰¹²³⁴⁵⁶⁷⁸⁹"), []rune("−0123456789")
	for _, r := range text {
		switch k := slices.Index(raised, r); {
		case k >= 0:
			all = append(all, letter{plain[k], true})
		case unicode.IsGraphic(r):
			all = append(all, letter{r, false})
		default:
			all = append(all, letter{' ', false})
		}
	}
	return all
}

// missing returns the characters that the built-in font lacks.
func (l label) missing() (runes []rune) {
	for _, letter := range letters(l.text) {
		if glyphOf(l.face(), letter.rune).index == 0 {
			runes = append(runes, letter.rune)
		}
	}
	return runes
}

func (f Font) sizeOf(l letter) float64 {
	if l.raised {
		return raisedSize * f.Size
	}
	return f.Size
}

// Width returns that of a line of text.
func (f Font) Width(text string) (width float64) {
	for _, l := range letters(text) {
		width += f.sizeOf(l) * glyphOf(f.face(), l.rune).advance()
	}
	return width
}

// fitting returns how many bytes of the text fit the width: those of one character at least.
func (f Font) fitting(text string, width float64) int {
	for i, r := range text {
		width -= f.Width(string(r))
		if width < 0 && i > 0 {
			return i
		}
	}
	return len(text)
}

// Wrap breaks text into at most so many lines of this width. An ellipsis stands for the rest.
func (f Font) Wrap(text string, width float64, most int) (lines []string) {
	for text != "" {
		end := f.fitting(text, width)
		if end == len(text) {
			return append(lines, text)
		}
		if len(lines) == most-1 {
			return append(lines, text[:f.fitting(text, width-f.Size)]+"…")
		}
		if space := strings.LastIndexByte(text[:end+1], ' '); space > 0 {
			end = space
		}
		lines, text = append(lines, text[:end]), strings.TrimLeft(text[end:], " ")
	}
	return lines
}

// Fit shortens text to one line of this width.
func (f Font) Fit(text string, width float64) string { return strings.Join(f.Wrap(text, width, 1), "") }
