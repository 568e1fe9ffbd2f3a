package table

import (
	"archive/zip"
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"example.com/sysidkit/internal/fault"
)

// MaxWorkbookBytes is the limit on a workbook, as stored and when unpacked.
const MaxWorkbookBytes = 1 << 30

var errLargeWorkbook = fault.TooLarge("the workbook unpacks to more than the limit of %d GiB, or %d times its size: save the sheet as CSV", MaxWorkbookBytes>>30, maxExpansion)

// readWorkbook reads the sheet asked for, or the first one that holds a table.
func (t *Table) readWorkbook(ctx context.Context, r io.Reader, size int64, opts Options) (err error) {
	if size > MaxWorkbookBytes {
		return errLargeWorkbook
	}
	packed, err := io.ReadAll(io.LimitReader(r, MaxWorkbookBytes+1))
	if err != nil {
		return err
	}
	if err := checkArchive(packed); err != nil {
		return err
	}
	defer recoverWorkbook(&err)
	// With equal limits the library keeps everything in memory and makes no temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: MaxWorkbookBytes, UnzipXMLSizeLimit: MaxWorkbookBytes})
	if err != nil {
		return fault.Input("the workbook is damaged: %w", err)
	}
	defer func() { _ = book.Close() }() // It was only read.
	sheets, err := chooseSheets(book, opts.Sheet)
	if err != nil {
		return err
	}
	opts.Delimiter = "tab"
	var chosen *Table
	var name string
	for _, sheet := range sheets {
		trial := &Table{Source: t.Source, Format: t.Format, Notes: slices.Clone(t.Notes)}
		trial.note("sheet %q", sheet)
		if err := trial.readSheet(ctx, book, sheet, opts); err != nil && !errors.Is(err, errNoData) && !errors.Is(err, errEmpty) {
			return fmt.Errorf("sheet %q: %w", sheet, err)
		} else if err == nil && (chosen == nil || trial.Rows > chosen.Rows) {
			chosen, name = trial, sheet
		}
		// A few numbers are more likely a cover sheet than the data.
		if chosen != nil && (chosen.Rows >= 20 || opts.Matrix) {
			break
		}
	}
	if chosen == nil {
		return fault.Input("none of the sheets %q has rows of numbers", sheets)
	}
	if *t = *chosen; len(sheets) > 1 {
		t.warn("chosen_sheet", "sheet %q was read, one of %q", name, sheets)
	}
	return nil
}

// recoverWorkbook keeps a damaged file from crashing the program through the library.
func recoverWorkbook(err *error) {
	if cause := recover(); cause != nil {
		*err = fault.Input("the workbook is damaged: %v", cause)
	}
}

// checkArchive judges a workbook by its directory, before anything is unpacked.
func checkArchive(packed []byte) error {
	if len(packed) > MaxWorkbookBytes {
		return errLargeWorkbook
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return fault.Input("it is a zip archive or a workbook that is damaged or cut short")
	}
	var total uint64
	for _, file := range archive.File {
		total += min(file.UncompressedSize64, MaxWorkbookBytes+1)
	}
	if total > MaxWorkbookBytes || total > freeExpansion && total > maxExpansion*uint64(len(packed)) {
		return errLargeWorkbook
	}
	if !slices.ContainsFunc(archive.File, func(file *zip.File) bool { return strings.HasSuffix(file.Name, "workbook.xml") }) {
		return fault.Input("it is a zip archive but not an xlsx workbook: unpack it, or save it as xlsx or CSV")
	}
	return nil
}

func chooseSheets(book *excelize.File, asked string) ([]string, error) {
	sheets := book.GetSheetList()
	if asked == "" {
		return sheets, nil
	}
	i := slices.IndexFunc(sheets, func(name string) bool { return strings.EqualFold(name, asked) })
	if number, err := strconv.Atoi(asked); i < 0 && err == nil {
		i = number - 1
	}
	if i < 0 || i >= len(sheets) {
		return nil, fault.Input("it has no sheet %q, only %q", asked, sheets)
	}
	return sheets[i : i+1], nil
}

// readSheet passes the sheet through the reader of text, a line for each row,
// so that titles, units and missing values are understood in the same way.
func (t *Table) readSheet(ctx context.Context, book *excelize.File, sheet string, opts Options) error {
	reader, writer := io.Pipe()
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		writer.CloseWithError(writeSheet(writer, book, sheet))
	}()
	err := t.readText(&meter{ctx: ctx, r: reader}, 0, opts)
	_ = reader.Close() // It always returns nil.
	<-finished
	return err
}

func writeSheet(w io.Writer, book *excelize.File, sheet string) (err error) {
	defer recoverWorkbook(&err)
	kinds, err := sheetKinds(book, sheet)
	if err != nil {
		return err
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	out := bufio.NewWriter(w)
	var line []byte
	err = eachRow(book, sheet, true, func(cells []string) bool {
		line = line[:0]
		for j := range max(len(cells), len(kinds)) {
			if j > 0 {
				line = append(line, '\t')
			}
			if j < len(cells) {
				line = appendCell(line, cells[j], kinds[min(j, len(kinds)-1)], epoch)
			}
		}
		_, err := out.Write(append(line, '\n'))
		return err == nil
	})
	return errors.Join(err, out.Flush())
}

func eachRow(book *excelize.File, sheet string, raw bool, visit func(cells []string) bool) error {
	rows, err := book.Rows(sheet)
	if err != nil {
		return fault.Input("it is damaged: %w", err)
	}
	defer func() { _ = rows.Close() }() // It was only read.
	for rows.Next() {
		cells, err := rows.Columns(excelize.Options{RawCellValue: raw})
		if err != nil {
			return fault.Input("it is damaged: %w", err)
		}
		if !visit(cells) {
			break
		}
	}
	return rows.Error()
}

// sheetKinds tells, from how the first rows are displayed, which columns hold
// dates or times. A workbook stores both as a number of days.
func sheetKinds(book *excelize.File, sheet string) ([]Kind, error) {
	const enough = 200
	votes := make([][Clock + 1]int, 1)
	seen := 0
	err := eachRow(book, sheet, false, func(cells []string) bool {
		for j, cell := range cells {
			if j == len(votes) {
				votes = append(votes, [Clock + 1]int{})
			}
			switch classify([]byte(cell)) {
			case numberCell:
				votes[j][Number]++
			case dateCell:
				votes[j][Date]++
			case clockCell:
				votes[j][Clock]++
			case textCell:
				votes[j][kindOfDisplay(cell)]++
			}
		}
		seen++
		return seen < enough
	})
	kinds := make([]Kind, len(votes))
	for j, count := range votes {
		kinds[j] = Kind(slices.Index(count[:], slices.Max(count[:])))
	}
	return kinds, err
}

// kindOfDisplay recognises dates that are shown only in part, such as Mar-24 or 3/1 10:00.
func kindOfDisplay(cell string) Kind {
	for month := time.January; month <= time.December; month++ {
		if strings.Contains(cell, month.String()[:3]) {
			return Date
		}
	}
	if strings.ContainsAny(cell, ":年月") {
		return Date
	}
	return Number
}

var cellSpaces = strings.NewReplacer("\t", " ", "\r", " ", "\n", " ", `"`, `""`)

func appendCell(line []byte, cell string, kind Kind, epoch time.Time) []byte {
	days, err := strconv.ParseFloat(cell, 64)
	switch {
	case cell == "":
		return line
	case err != nil:
		return fmt.Appendf(line, `"%s"`, cellSpaces.Replace(cell))
	case kind == Number || !(days >= 0 && days < 1e5):
		// The exponent keeps 1.234 from being read as thousands beside text with decimal commas.
		return strconv.AppendFloat(line, days, 'e', -1, 64)
	}
	// A day number has about ten microseconds of precision when written with 15 digits.
	elapsed := time.Duration(math.Round(days*secondsPerDay*1e4)) * 100 * time.Microsecond
	if kind == Clock && days < 1000 {
		return fmt.Appendf(line, "%d:%02d:%07.4f", int(elapsed.Hours()), int(elapsed.Minutes())%60, (elapsed % time.Minute).Seconds())
	}
	return epoch.Add(elapsed).AppendFormat(line, "2006-01-02T15:04:05.0000")
}
