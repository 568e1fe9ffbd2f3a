package main

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
)

// object is a JSON object. In its values NaN and Inf become null, a complex
// number [real, imaginary], a matrix a list of rows and a nil slice [].
type object map[string]any

// summary collects the text for a person.
type summary struct{ strings.Builder }

func (s *summary) line(format string, args ...any) {
	s.WriteString(fmt.Sprintf(format, args...) + "\n")
}

// table adds rows of aligned cells, each after the indent.
func (s *summary) table(indent string, rows [][]string) {
	var aligned strings.Builder
	writer := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(writer, indent+strings.Join(row, "\t")) // A Builder never fails.
	}
	_ = writer.Flush()
	for line := range strings.Lines(aligned.String()) {
		s.line("%s", strings.TrimRight(line, " \n"))
	}
}

// offerOutput says how to keep the result, unless -o has named its path.
func (s *summary) offerOutput(path, result string) {
	if path == "" {
		s.line("Give -o FILE to save the %s.", result)
	}
}

func wantsJSON(cmd *cobra.Command) bool {
	asked, _ := cmd.Flags().GetBool("json")
	return asked
}

func printWarnings(cmd *cobra.Command, warnings sysidkit.Warnings) {
	for _, warning := range advised(warnings) {
		cmd.PrintErrln("warning:", warning.Text)
	}
}

// emit ends a command: warnings go to standard error, and either the fields
// or the summary to standard output. The summary ends with the files written.
func emit(cmd *cobra.Command, fields object, text *summary, warnings sysidkit.Warnings) error {
	printWarnings(cmd, warnings)
	if !wantsJSON(cmd) {
		for _, path := range writesOf(cmd.Context()).files() {
			text.line("Wrote %s.", path)
		}
		_, err := fmt.Fprint(cmd.OutOrStdout(), text.String())
		return err
	}
	fields["warnings"], fields["warning_codes"] = advised(warnings).Texts(), warnings.Codes()
	return json.NewEncoder(cmd.OutOrStdout()).Encode(jsonValue(fields))
}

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
	case object:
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
