package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit"
)

// zipped makes an archive of pairs of a name and a content.
func zipped(pairs ...string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for pair := range slices.Chunk(pairs, 2) {
		w, _ := archive.CreateHeader(&zip.FileHeader{Name: pair[0]})
		_, _ = w.Write([]byte(pair[1]))
	}
	_ = archive.Close()
	return file.String()
}

// workbookOf makes a workbook with a hidden sheet and then the given one, in which style 1 has the given format.
func workbookOf(format, sheet string) string {
	const space = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`
	const links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	relationships := func(body string) string {
		return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` + body + `</Relationships>`
	}
	return zipped(
		"_rels/.rels", relationships(`<Relationship Id="a" Type="`+links+`/officeDocument" Target="xl/workbook.xml"/>`),
		"xl/workbook.xml", `<workbook `+space+` xmlns:r="`+links+`"><sheets><sheet name="old" sheetId="1" state="hidden" r:id="a"/>`+
			`<sheet name="run" sheetId="2" r:id="b"/></sheets><calcPr fullCalcOnLoad="1"/></workbook>`,
		"xl/_rels/workbook.xml.rels", relationships(`<Relationship Id="a" Target="worksheets/sheet1.xml"/><Relationship Id="b" Target="/xl/worksheets/sheet2.xml"/>`),
		"xl/styles.xml", `<styleSheet `+space+`><numFmts><numFmt numFmtId="164" formatCode='`+format+`'/></numFmts>`+
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="46"/></cellXfs></styleSheet>`,
		"xl/worksheets/sheet1.xml", `<worksheet `+space+`>`+sheetOf(slices.Repeat([]string{"7"}, 30)...)+`</worksheet>`,
		"xl/worksheets/sheet2.xml", `<worksheet `+space+`>`+sheet+`</worksheet>`)
}

// sheetOf writes rows whose cells are separated by bars. A cell is a word, a number, "number@style" or "=result".
func sheetOf(rows ...string) string {
	text := "<sheetData>"
	for i, row := range rows {
		text += fmt.Sprintf(`<row r="%d">`, i+1)
		for j, cell := range strings.Split(row, "|") {
			value, style, _ := strings.Cut(cell, "@")
			switch name := fmt.Sprintf("%c%d", 'A'+j, i+1); {
			case cell == "":
			case cell[0] == '=':
				text += fmt.Sprintf(`<c r="%s"><f>A1</f><v>%s</v></c>`, name, cell[1:])
			case isDigit(cell[0]):
				text += fmt.Sprintf(`<c r="%s" s="0%s"><v>%s</v></c>`, name, style, value)
			default:
				text += fmt.Sprintf(`<c r="%s" t="inlineStr"><is><t>%s</t></is></c>`, name, cell)
			}
		}
		text += "</row>"
	}
	return text + "</sheetData>"
}

func TestNumberFormats(t *testing.T) {
	for format, want := range map[string]Kind{
		`[ss].000`: Clock, `[h]`: Clock, `[mm]:ss`: Clock, `ss.0`: Clock, `h:mm AM/PM`: Clock, `[$-409]mmmm\ d`: Date, `yyyy`: Date,
		`0.0":1"`: Number, `0" days"`: Number, `0.0\ \m\m`: Number, `"May" 0`: Number, `0.00E+00`: Number, `[Red]0.0;[Blue]-0`: Number, `General`: Number,
	} {
		c := mustRead(t, workbookOf(format, sheetOf("a", "0.25@1", "0.5@1")), Options{}).Columns[0]
		if step := c.Values[1] - c.Values[0]; c.Kind != want || step != map[bool]float64{true: 0.25, false: 21600}[want == Number] {
			t.Errorf("%s gives kind %d and a step of %v", format, c.Kind, step)
		}
	}
	if got := describe(mustRead(t, workbookOf("", sheetOf("t", "0@2", fmt.Sprint(0.00025/86400, "@2"))), Options{})); got != "t=[0 0.00025]" {
		t.Errorf("a short duration gives %s", got)
	}
}

var mergedSheet = sheetOf("Title", "t|Inputs", "|u|y", "1|5|7", "2||8", "3|6", "4") +
	`<mergeCells><mergeCell ref="B6:C7"/><mergeCell ref="A1:C1"/><mergeCell ref="A2:A3"/><mergeCell ref="B2:C2"/><mergeCell ref="B4:B5"/></mergeCells>`

func TestMergedCells(t *testing.T) {
	table := mustRead(t, workbookOf("", mergedSheet), Options{})
	if got := describe(table); got != "t=[1 2 3 4] u=[5 5 6 6] y=[7 8 6 6]" || table.Warnings != nil {
		t.Errorf("got %s with %q", got, table.Warnings)
	}
}

func TestHugeMergedRangeIsRefused(t *testing.T) {
	file := workbookOf("", sheetOf("1")+`<mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>`)
	if _, err := Read(t.Context(), strings.NewReader(file), "log", Options{}); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Error(err)
	}
}

func TestHiddenSheets(t *testing.T) {
	if table := mustRead(t, workbookOf("", mergedSheet), Options{Sheet: "old"}); table.Rows != 30 {
		t.Errorf("a hidden sheet that is asked for has %d rows", table.Rows)
	}
	if table := mustRead(t, workbookOf("", sheetOf("Cover")), Options{}); table.Rows != 30 || !strings.Contains(fmt.Sprint(table.Warnings), "hidden") {
		t.Errorf("the only data gives %d rows and %q", table.Rows, table.Warnings)
	}
}

func TestUnsavedFormulas(t *testing.T) {
	for result, warns := range map[string]bool{"=": true, "=0": true, "=3": false} {
		table := mustRead(t, workbookOf("", sheetOf("u|y", "1|"+result, "2|"+result)), Options{})
		if strings.Contains(fmt.Sprint(table.Warnings), "from B2 down have no saved results") != warns {
			t.Errorf("%s gives %q", result, table.Warnings)
		}
	}
	if _, err := Read(t.Context(), strings.NewReader(workbookOf("", sheetOf("y", "="))), "log", Options{}); !strings.Contains(fmt.Sprint(err), "no saved results") {
		t.Errorf("nothing but formulas gives %v", err)
	}
}

func FuzzSheet(f *testing.F) {
	f.Add("[ss].0", mergedSheet)
	f.Add(`0":1";d`, sheetOf("u|y", "1@1|=", "2@2|=0"))
	f.Fuzz(func(t *testing.T, format, sheet string) { checkAnyFile(t, []byte(workbookOf(format, sheet)), false) })
}
