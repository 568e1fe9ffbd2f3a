package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/words"
)

// Object is a JSON object. In its values NaN and Inf become null, a complex
// number [real, imaginary], a matrix a list of rows and a nil slice [].
type Object map[string]any

// Summary collects the text for a person.
type Summary struct{ strings.Builder }

// Line adds a line, formatted as by [fmt.Sprintf].
func (s *Summary) Line(format string, args ...any) {
	s.WriteString(fmt.Sprintf(format, args...) + "\n")
}

// Table adds rows of aligned cells, each after the indent.
func (s *Summary) Table(indent string, rows [][]string) {
	var aligned strings.Builder
	writer := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(writer, indent+strings.Join(row, "\t")) // A Builder never fails.
	}
	_ = writer.Flush()
	for line := range strings.Lines(aligned.String()) {
		s.Line("%s", strings.TrimRight(line, " \n"))
	}
}

// List adds the first few items to the summary, a line each.
func (s *Summary) List(items []string) {
	const most = 12
	for _, item := range words.Few(items, most, "and # more: see --json", Printable) {
		s.Line("  %s", item)
	}
}

// Lines adds lines as they are.
func (s *Summary) Lines(lines []string) {
	for _, line := range lines {
		s.Line("%s", line)
	}
}

// OfferOutput says how to keep the result, unless -o has named its path.
func (s *Summary) OfferOutput(path, result string) {
	if path == "" {
		s.Line("Give -o FILE to save the %s.", result)
	}
}

// WantsJSON reports whether --json was given.
func WantsJSON(cmd *cobra.Command) bool {
	asked, _ := cmd.Flags().GetBool("json")
	return asked
}

// PrintWarnings prints to standard error.
func PrintWarnings(cmd *cobra.Command, warnings sysidkit.Warnings) {
	writesOf(cmd.Context()).eraseBar()
	for _, warning := range Advised(cmd, warnings) {
		cmd.PrintErrln("warning:", warning.Text)
	}
}

// Emit ends a command. It writes the files. Then warnings go to standard error, and either
// the fields or the summary to standard output. The summary ends with the files written.
func Emit(cmd *cobra.Command, fields Object, text *Summary, warnings sysidkit.Warnings, files ...File) error {
	if err := writeFiles(cmd, files); err != nil {
		return err
	}
	PrintWarnings(cmd, warnings)
	if !WantsJSON(cmd) {
		for _, path := range writesOf(cmd.Context()).files() {
			text.Line("Wrote %s.", path)
		}
		_, err := fmt.Fprint(cmd.OutOrStdout(), text.String())
		return err
	}
	fields.addWarnings(cmd, warnings)
	return fields.answer(cmd.Context(), cmd.OutOrStdout())
}

// answer prints the object unless the command has printed one: an interrupt can come at any time.
func (o Object) answer(ctx context.Context, w io.Writer) error {
	late := writesOf(ctx).answered.Swap(true)
	if late {
		return nil
	}
	return o.WriteJSON(w)
}

func (o Object) addWarnings(cmd *cobra.Command, warnings sysidkit.Warnings) {
	o["warnings"], o["warning_codes"] = Advised(cmd, warnings).Texts(), warnings.Codes()
}

// WriteJSON writes the object as one line.
func (o Object) WriteJSON(w io.Writer) error { return json.NewEncoder(w).Encode(jsonValue(o)) }

func jsonValue(value any) any {
	reflected := reflect.ValueOf(value)
	if value == nil || reflected.Kind() == reflect.Pointer && reflected.IsNil() {
		return nil
	}
	switch v := value.(type) {
	case json.Marshaler:
		return v
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil
		}
	case complex128:
		return jsonValue([]float64{real(v), imag(v)})
	case mat.Matrix:
		count, _ := v.Dims()
		rows := make([]any, count)
		for i := range rows {
			rows[i] = jsonValue(mat.Row(nil, i, v))
		}
		return rows
	case Object:
		fields := make(map[string]any, len(v))
		for name, field := range v {
			fields[name] = jsonValue(field)
		}
		return fields
	}
	if kind := reflected.Kind(); kind == reflect.Slice || kind == reflect.Array {
		items := make([]any, reflected.Len())
		for i := range items {
			items[i] = jsonValue(reflected.Index(i).Interface())
		}
		return items
	}
	return value
}
