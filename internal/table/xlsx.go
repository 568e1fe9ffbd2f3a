package table

import (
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

// readWorkbook reads the sheet asked for, or the first visible one that holds a table.
func (t *Table) readWorkbook(ctx context.Context, packed []byte, opts Options) (err error) {
	defer recoverWorkbook(&err)
	// With equal limits the library keeps everything in memory and makes no temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: MaxWorkbookBytes, UnzipXMLSizeLimit: MaxWorkbookBytes})
	if err != nil {
		return fault.Input("the workbook is damaged: %w", err)
	}
	defer func() { _ = book.Close() }() // It was only read.
	visible, hidden, err := chooseSheets(book, opts.Sheet)
	if err != nil {
		return err
	}
	chosen, name, err := t.readBestSheet(ctx, book, visible, opts)
	if errors.Is(err, errNoData) && hidden != nil {
		chosen, name, err = t.readBestSheet(ctx, book, slices.Concat(visible, hidden), opts)
	}
	if err != nil {
		return err
	}
	switch *t = *chosen; {
	case slices.Contains(hidden, name):
		t.warn("chosen_sheet", "no visible sheet has rows of numbers, so the hidden sheet %q was read", name)
	case len(visible) > 1:
		t.warn("chosen_sheet", "sheet %q was read, one of %q", name, visible)
	case hidden != nil:
		t.note("the hidden sheets %q are not read", hidden)
	}
	return nil
}

func (t *Table) readBestSheet(ctx context.Context, book *excelize.File, sheets []string, opts Options) (chosen *Table, name string, err error) {
	opts.Delimiter = "tab"
	failure := fault.Of(errNoData, "none of the sheets %q has rows of numbers", sheets)
	for _, sheet := range sheets {
		trial := &Table{Source: t.Source, Format: t.Format, Notes: slices.Clone(t.Notes)}
		trial.note("sheet %q", sheet)
		err := trial.readSheet(ctx, book, sheet, opts)
		switch {
		case errors.Is(err, errLongPreamble), errors.Is(err, errUnsaved):
			failure = fmt.Errorf("sheet %q: %w", sheet, err)
		case errors.Is(err, errNoData), errors.Is(err, errEmpty):
		case err != nil:
			return nil, "", fmt.Errorf("sheet %q: %w", sheet, err)
		case chosen == nil || trial.Rows > chosen.Rows:
			chosen, name = trial, sheet
		}
		// A few numbers are more likely a cover sheet than the data.
		if chosen != nil && (chosen.Rows >= 20 || opts.Matrix) {
			break
		}
	}
	if chosen == nil {
		return nil, "", failure
	}
	return chosen, name, nil
}

// recoverWorkbook keeps a damaged file from crashing the program through the library.
func recoverWorkbook(err *error) {
	if cause := recover(); cause != nil {
		*err = fault.Input("the workbook is damaged: %v", cause)
	}
}

// chooseSheets returns the sheet asked for as the only visible one, or else all.
func chooseSheets(book *excelize.File, asked string) (visible, hidden []string, err error) {
	sheets := book.GetSheetList()
	if asked == "" {
		for _, sheet := range book.WorkBook.Sheets.Sheet {
			if sheet.State == "" || sheet.State == "visible" {
				visible = append(visible, sheet.Name)
			} else {
				hidden = append(hidden, sheet.Name)
			}
		}
		return visible, hidden, nil
	}
	i := slices.IndexFunc(sheets, func(name string) bool { return strings.EqualFold(name, asked) })
	if number, err := strconv.Atoi(asked); i < 0 && err == nil {
		i = number - 1
	}
	if i < 0 || i >= len(sheets) {
		return nil, nil, fault.Input("it has no sheet %q, only %q", asked, sheets)
	}
	return sheets[i : i+1], nil, nil
}

// UnsavedFormulas is the code of the warning that says why a sheet's columns are empty.
const UnsavedFormulas = "unsaved_formulas"

var errUnsaved = fault.Input("have no saved results: open the workbook in a spreadsheet program and save it")

// readSheet passes the sheet through the reader of text, a line for each row,
// so that titles, units and missing values are understood in the same way.
func (t *Table) readSheet(ctx context.Context, book *excelize.File, sheet string, opts Options) error {
	survey, err := surveySheet(book, sheet)
	if err != nil {
		return err
	}
	reader, writer := io.Pipe()
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		writer.CloseWithError(writeSheet(writer, book, sheet, survey))
	}()
	err = t.readText(&meter{ctx: ctx, r: reader}, 0, opts)
	_ = reader.Close() // It always returns nil.
	<-finished
	if survey.unsaved != nil {
		unsaved := fmt.Errorf("the formulas from %s down %w", printable(strings.Join(survey.unsaved[:min(len(survey.unsaved), 5)], ", ")), errUnsaved)
		if errors.Is(err, errNoData) || errors.Is(err, errEmpty) {
			return unsaved
		}
		t.warn(UnsavedFormulas, "%v", unsaved)
	}
	return err
}

func writeSheet(w io.Writer, book *excelize.File, sheet string, survey *sheetSurvey) (err error) {
	defer recoverWorkbook(&err)
	kinds, merged := survey.kinds, merger{waiting: survey.merged}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	out := bufio.NewWriter(w)
	var line []byte
	err = eachRow(book, sheet, func(cells []string) bool {
		cells, line = merged.fill(cells), line[:0]
		for j := range max(len(cells), len(kinds)) {
			if j > 0 {
				line = append(line, '\t')
			}
			if j < min(len(cells), len(kinds)) {
				line = appendCell(line, cells[j], kinds[j], epoch)
			} else if j < len(cells) {
				line = appendCell(line, cells[j], Number, epoch)
			}
		}
		_, err := out.Write(append(line, '\n'))
		return err == nil
	})
	return errors.Join(err, out.Flush())
}

func eachRow(book *excelize.File, sheet string, visit func(cells []string) bool) error {
	rows, err := book.Rows(sheet)
	if err != nil {
		return fault.Input("it is damaged: %w", err)
	}
	defer func() { _ = rows.Close() }() // It was only read.
	for rows.Next() {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return fault.Input("it is damaged: %w", err)
		}
		if !visit(cells) {
			break
		}
	}
	return rows.Error()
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
	// Fifteen digits hold a duration to a microsecond or better, and a date to about ten.
	if kind == Clock && days < 1000 {
		elapsed := time.Duration(math.Round(days * secondsPerDay * 1e9))
		if days >= 1 {
			elapsed = elapsed.Round(time.Microsecond)
		}
		return fmt.Appendf(line, "%d:%02d:%012.9f", int(elapsed.Hours()), int(elapsed.Minutes())%60, (elapsed % time.Minute).Seconds())
	}
	elapsed := time.Duration(math.Round(days*secondsPerDay*1e4)) * 100 * time.Microsecond
	return epoch.Add(elapsed).AppendFormat(line, "2006-01-02T15:04:05.0000")
}
