package main

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/report"
)

// fitReportFile is the report of a model fitted to logs.
func fitReportFile(path string, logs []string, result *sysid.Result) outfile {
	return outfile{path, func(w io.Writer) error { return report.Fit(w, reportSource(logs), result) }}
}

// compareReportFile is the report of the models read from paths, on a log.
func compareReportFile(path, log string, data sysid.Data, paths []string, models []*lti.Model, warnings []string) outfile {
	named := make([]report.NamedModel, len(models))
	for i, model := range models {
		// The folder is kept only where it tells two models apart.
		named[i] = report.NamedModel{Name: filepath.Base(paths[i]), Model: model}
		if slices.ContainsFunc(paths, func(other string) bool { return other != paths[i] && filepath.Base(other) == named[i].Name }) {
			named[i].Name = paths[i]
		}
	}
	return outfile{path, func(w io.Writer) error {
		return report.Compare(w, reportSource([]string{log}), data, named, warnings...)
	}}
}

// reportSource leaves the folders out, since a report is often passed on.
func reportSource(logs []string) string {
	const mostNamed = 4
	var names []string
	for _, log := range logs[:min(len(logs), mostNamed)] {
		names = append(names, filepath.Base(log))
	}
	if len(logs) > mostNamed {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}
