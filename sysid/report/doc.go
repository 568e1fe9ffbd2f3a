// Package report writes results as one self-contained HTML page with interactive
// charts: [Fit] for an identified model, and [Compare] for several models on the same data.
// [Options] writes the same as an SVG or PNG figure, or as the charts' data in JSON or CSV.
//
// A page loads nothing from the network, and stays under 3 MB however long the log.
// All names and messages are shown as text, whatever markup they contain.
package report
