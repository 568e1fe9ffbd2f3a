package modelplot

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// mostBands is as many as fit on a page: those of three models in a full matrix.
const mostBands = 3 * plot.MostChannels * plot.MostChannels

// Channels labels the signals of a page's models.
type Channels struct {
	Inputs, Outputs []string
	TimeUnit        string
}

// StepSection overlays the subjects' matrices of step responses, with their bands. All
// get the time that the slowest takes to settle, but no more than longest.
func StepSection(channels Channels, longest float64, subjects ...*Subject) (plot.Section, error) {
	section := plot.Section{Title: "Step response", Note: Note(subjects...)}
	m := plot.NewMatrix("Response to a unit step", channels.Outputs, channels.Inputs, plot.Axis{Name: words.WithUnit("time", channels.TimeUnit)})
	lines := len(m.Rows) * len(m.Columns) * len(subjects)
	if lines == 0 {
		return section, nil
	}
	duration := 0.0
	for _, s := range subjects {
		step, err := s.Model.StepResponse(0, 0)
		if err != nil {
			return section, err
		}
		duration = max(duration, min(step.Time[len(step.Time)-1], longest))
	}
	banded := lines <= mostBands
	for _, s := range subjects {
		err := s.drawSteps(m, duration, bandName(s, subjects), banded)
		if err != nil {
			return section, err
		}
	}
	switch {
	case !slices.ContainsFunc(subjects, func(s *Subject) bool { return HasErrorBars(s.Model) }):
	case banded:
		section.Note += BandNote
	default:
		section.Note += fmt.Sprintf("The bands are left out, as there are more than %d lines.", mostBands)
	}
	section.Figures = []plot.Figure{m.Figure()}
	return section, nil
}

// drawSteps adds a line to each cell, followed by its band if that is wanted and can be had.
func (s *Subject) drawSteps(m *plot.Matrix, duration float64, band string, banded bool) error {
	points := s.stepPoints(duration, len(m.Rows)*len(m.Columns))
	step, err := s.Model.StepResponse(duration, points)
	if err != nil {
		return err
	}
	var errors *lti.StepResponse
	if banded {
		errors, _ = s.Model.StepResponseErrors(duration, points)
	}
	for i := range m.Rows {
		for j := range m.Columns {
			line := plot.Series{Name: s.Name, Color: s.Color, X: step.Time, Y: mat.Col(nil, i, step.Response[j])}
			m.Draw(i, j, line)
			if errors != nil {
				m.Draw(i, j, line.Band(band, func(k int, y float64) (low, high float64) {
					width := plot.Z95 * errors.Response[j].At(k, i)
					return y - width, y + width
				}))
			}
		}
	}
	return nil
}

// stepPoints suits the size of the cells, and gives ringing enough points a cycle not to look like something slower.
func (s *Subject) stepPoints(duration float64, cells int) int {
	const perCycle, ringing = 8, 0.3
	count := 600.0
	if cells > 3*plot.FewCharts {
		count = 150
	}
	points := count
	for _, mode := range s.Modes {
		if mode.Damping < ringing {
			points = max(points, perCycle*duration*mode.Frequency/(2*math.Pi))
		}
	}
	return int(min(points, 4*count))
}
