package table

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
	"github.com/xuri/nfp"

	"example.com/sysidkit/internal/fault"
)

// sheetSurvey is what a sheet says about its cells besides their values. It
// comes from the sheet's XML, because the library tells these things only after
// loading every cell into memory.
type sheetSurvey struct {
	// kinds tells which columns hold dates or times, which are stored as a number of days.
	kinds []Kind
	// unsaved names the first cell of each column whose formulas have no saved results.
	unsaved []string
	// merged is in the order of the top rows.
	merged []mergedCells
}

// mergedCells is a range of 0-based rows and columns, ends included, that shows one value.
type mergedCells struct {
	top, bottom, left, right int
	value                    string
}

type sheetCell struct {
	Name    string  `xml:"r,attr"`
	Style   int     `xml:"s,attr"`
	Type    string  `xml:"t,attr"`
	Formula *string `xml:"f"`
	Value   string  `xml:"v"`
}

// columnSurvey counts the first cells of one column.
type columnSurvey struct {
	kinds                  [Clock + 1]int
	formulas, empty, zeros int
	firstFormula           string
}

func surveySheet(book *excelize.File, sheet string) (*sheetSurvey, error) {
	content := sheetXML(book, sheet)
	s := &sheetSurvey{merged: mergedRanges(content)}
	area := 0
	for _, r := range s.merged {
		area += max(0, r.bottom-r.top+1) * max(0, r.right-r.left+1)
	}
	if area > freeExpansion+len(content) {
		return nil, fault.TooLarge("its merged ranges cover %d cells, and the limit is %d million more than it has bytes", area, freeExpansion/1_000_000)
	}
	columns, err := surveyColumns(book, content)
	if err != nil {
		return nil, fault.Input("it is damaged: %w", err)
	}
	// Some libraries save 0 for every formula, and ask the spreadsheet to work them out.
	settings := book.WorkBook.CalcPr
	recalculated := settings != nil && settings.FullCalcOnLoad != nil && *settings.FullCalcOnLoad
	for _, c := range columns {
		s.kinds = append(s.kinds, Kind(slices.Index(c.kinds[:], slices.Max(c.kinds[:]))))
		if c.empty > 0 || recalculated && c.zeros > 1 && c.zeros == c.formulas {
			s.unsaved = append(s.unsaved, c.firstFormula)
		}
	}
	return s, nil
}

// sheetXML returns the part of the package that holds a sheet, or nil.
func sheetXML(book *excelize.File, sheet string) []byte {
	part := func(name string) []byte {
		stored, _ := book.Pkg.Load(strings.TrimPrefix(name, "/"))
		content, _ := stored.([]byte)
		return content
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	folder := "xl"
	book.Pkg.Range(func(key, _ any) bool {
		name, _ := key.(string)
		if before, found := strings.CutSuffix(name, "_rels/workbook.xml.rels"); found {
			folder = before
		}
		return true
	})
	_ = xml.Unmarshal(part(path.Join(folder, "_rels/workbook.xml.rels")), &links) // The library reports a damaged one.
	for _, entry := range book.WorkBook.Sheets.Sheet {
		for _, link := range links.All {
			if entry.Name != sheet || link.ID != entry.ID {
				continue
			}
			target := strings.ReplaceAll(link.Target, `\`, "/")
			if path.IsAbs(target) {
				return part(target)
			}
			return part(path.Join(folder, target))
		}
	}
	return nil
}

// surveyColumns looks at the rows down to the hundredth that holds numbers.
func surveyColumns(book *excelize.File, content []byte) ([]columnSurvey, error) {
	const enoughRows = 100
	columns := make([]columnSurvey, 1)
	kinds := map[int]Kind{}
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.CharsetReader = book.CharsetReader
	for rows, numeric := 0, 0; rows < maxPreambleLines+enoughRows && numeric < enoughRows; {
		token, _ := decoder.Token()
		if token == nil {
			break // The end, or damage that the reading of the cells will report.
		}
		start, ok := token.(xml.StartElement)
		if !ok || start.Name.Local != "row" {
			continue
		}
		var row struct {
			Cells []sheetCell `xml:"c"`
		}
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return nil, err
		}
		j, hasNumber := -1, false
		for _, cell := range row.Cells {
			j++
			if number, _, err := excelize.CellNameToCoordinates(cell.Name); err == nil {
				j = number - 1
			}
			if cell.Value != "" || cell.Formula != nil || cell.Type != "" {
				columns = append(columns, make([]columnSurvey, max(0, j+1-len(columns)))...)
			}
			if j >= len(columns) || cell.Type != "" && cell.Type != "n" {
				continue
			}
			if _, known := kinds[cell.Style]; !known {
				kinds[cell.Style] = kindOfStyle(book, cell.Style)
			}
			columns[j].count(cell, kinds[cell.Style])
			hasNumber = hasNumber || cell.Value != ""
		}
		if rows++; hasNumber {
			numeric++
		}
	}
	return columns, nil
}

func (c *columnSurvey) count(cell sheetCell, kind Kind) {
	if cell.Value != "" {
		c.kinds[kind]++
	}
	if cell.Formula == nil {
		return
	}
	c.formulas, c.firstFormula = c.formulas+1, cmp.Or(c.firstFormula, cell.Name)
	switch cell.Value {
	case "":
		c.empty++
	case "0":
		c.zeros++
	}
}

// The built-in number formats of ECMA-376, part 1, 18.8.30, with those of East Asian and Thai locales.
var (
	builtInClocks = []int{18, 19, 20, 21, 32, 33, 34, 35, 45, 46, 47, 55, 56, 75, 76, 78, 79, 80}
	builtInDates  = []int{14, 15, 16, 17, 22, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58, 71, 72, 73, 74, 77, 81}
)

func kindOfStyle(book *excelize.File, index int) Kind {
	styles := book.Styles
	if styles == nil || styles.CellXfs == nil || index < 0 || index >= len(styles.CellXfs.Xf) || styles.CellXfs.Xf[index].NumFmtID == nil {
		return Number
	}
	id := *styles.CellXfs.Xf[index].NumFmtID
	if styles.NumFmts != nil {
		for _, format := range styles.NumFmts.NumFmt {
			if format.NumFmtID == id {
				return kindOfFormat(format.FormatCode)
			}
		}
	}
	switch {
	case slices.Contains(builtInClocks, id):
		return Clock
	case slices.Contains(builtInDates, id):
		return Date
	}
	return Number
}

// kindOfFormat tells a format such as [ss].000 or d mmm from one that only quotes text, such as 0.0":1".
func kindOfFormat(code string) Kind {
	kind := Number
	parser := nfp.NumberFormatParser()
	for _, section := range parser.Parse(code) {
		for _, token := range section.Items {
			switch token.TType {
			case nfp.TokenTypeElapsedDateTimes:
				return Clock
			case nfp.TokenTypeDateTimes:
				if strings.ContainsAny(token.TValue, "ydYD") {
					return Date
				}
				kind = Clock
			}
		}
	}
	return kind
}

// mergedRanges finds the list that follows the cells, without parsing those.
func mergedRanges(content []byte) []mergedCells {
	end := bytes.LastIndex(content, []byte("sheetData>"))
	if end < 0 {
		return nil
	}
	var ranges []mergedCells
	decoder := xml.NewDecoder(bytes.NewReader(content[end:]))
	for token, err := decoder.RawToken(); err == nil; token, err = decoder.RawToken() {
		start, ok := token.(xml.StartElement)
		if !ok || start.Name.Local != "mergeCell" || len(start.Attr) == 0 {
			continue
		}
		from, to, _ := strings.Cut(start.Attr[0].Value, ":")
		left, top, fromErr := excelize.CellNameToCoordinates(from)
		right, bottom, toErr := excelize.CellNameToCoordinates(to)
		if fromErr == nil && toErr == nil {
			ranges = append(ranges, mergedCells{top: top - 1, bottom: bottom - 1, left: left - 1, right: right - 1})
		}
	}
	slices.SortStableFunc(ranges, func(a, b mergedCells) int { return a.top - b.top })
	return ranges
}

// merger repeats the values of merged cells as the rows of a sheet go by.
type merger struct {
	waiting, open []mergedCells
	row           int
}

// fill completes the next row. A number holds over its whole range. Text only
// holds downwards, since a title across the columns is not the name of each.
func (m *merger) fill(cells []string) []string {
	for ; len(m.waiting) > 0 && m.waiting[0].top <= m.row; m.waiting = m.waiting[1:] {
		// Ranges cannot overlap, so only a damaged sheet opens more than it has columns.
		if r := m.waiting[0]; r.left < len(cells) && cells[r.left] != "" && len(m.open) < excelize.MaxColumns {
			if r.value = cells[r.left]; classify([]byte(r.value)) != numberCell {
				r.right = r.left
			}
			m.open = append(m.open, r)
		}
	}
	m.open = slices.DeleteFunc(m.open, func(r mergedCells) bool { return r.bottom < m.row })
	for _, r := range m.open {
		cells = append(cells, make([]string, max(0, r.right+1-len(cells)))...)
		for j := r.left; j <= r.right; j++ {
			cells[j] = r.value
		}
	}
	m.row++
	return cells
}
