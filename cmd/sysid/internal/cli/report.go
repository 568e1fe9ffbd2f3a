package cli

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
)

// ReportFlags adds --report for the path, and the flags that say how it is written. What is what the report shows.
func ReportFlags(cmd *cobra.Command, path *string, what string) {
	OutputFlag(cmd, path, "report", "write "+what+" to `FILE`: an .html page, an .svg or .png figure, or .json or .csv data")
	cmd.Flags().StringSlice("chart", nil, "report only the charts with these `NAMES`, or words of them, such as bode")
	cmd.Flags().Bool("hz", false, "show frequencies in Hz, and not in rad/s")
}

// IsDisplayFlag reports whether a flag only says how a result is shown.
func IsDisplayFlag(name string) bool {
	return slices.Contains([]string{"report", "chart", "hz", "json"}, name)
}

// ReportOptions returns what [ReportFlags] ask for. A file without the ending of a format is HTML.
func ReportOptions(cmd *cobra.Command) (opts plot.Options) {
	if ending := reportEnding(cmd); slices.Contains(plot.Formats(), ending) {
		opts.Format = ending
	}
	opts.Charts, _ = cmd.Flags().GetStringSlice("chart")
	opts.Hz, _ = cmd.Flags().GetBool("hz")
	return opts
}

// FrequencyUnit is the one in which the command shows what is in rad/s.
func FrequencyUnit(cmd *cobra.Command) plot.FrequencyUnit {
	return ReportOptions(cmd).FrequencyUnit("s")
}

func reportEnding(cmd *cobra.Command) string {
	path, _ := cmd.Flags().GetString("report")
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// checkReport refuses a report whose name promises a format that it would not have.
func checkReport(cmd *cobra.Command) error {
	const others = "pdf eps ps svgz emf wmf pgf tikz tex jpg jpeg gif bmp tif tiff webp avif heic " +
		"doc docx odt rtf ppt pptx md txt tsv xls xlsx ods xml yaml yml mat fig npy npz h5 parquet ipynb zip gz"
	path, _ := cmd.Flags().GetString("report")
	switch {
	case slices.Contains(strings.Fields(others), reportEnding(cmd)):
		return fault.Option("cannot write %s: the name of a report ends in one of .%s", path, strings.Join(plot.Formats(), ", ."))
	case path == "" && cmd.Flags().Changed("chart"):
		return fault.Option("--chart chooses what --report writes: add one, such as --report figure.svg")
	}
	return nil
}
