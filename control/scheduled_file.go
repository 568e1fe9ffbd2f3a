package control

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// ScheduleFormat is the field "format" in the JSON of a [Scheduled] controller. It is not that
// of a model, so that a reader of linear controllers refuses it.
const ScheduleFormat = "sysid-schedule"

type scheduleFile struct {
	storedHead
	Schedule []storedRow `json:"schedule"`
	CurveX   []float64   `json:"curve_x,omitempty"`
	CurveY   []float64   `json:"curve_y,omitempty"`
	Low      *float64    `json:"low,omitempty"`
	High     *float64    `json:"high,omitempty"`
	// AtRest gives the names, the sample time, the operating point and the doubts.
	AtRest json.RawMessage `json:"at_rest"`
}

// storedRow has pointers, so that an absent number does not pass for 0.
type storedRow struct {
	Level          *float64 `json:"level"`
	Kp             *float64 `json:"kp"`
	Ki             *float64 `json:"ki"`
	Kd             *float64 `json:"kd"`
	Tf             *float64 `json:"tf"`
	SetpointWeight *float64 `json:"setpoint_weight"`
}

// MarshalJSON writes the schedule and the limits, but not the state.
func (s *Scheduled) MarshalJSON() ([]byte, error) {
	atRest, err := s.rest.MarshalJSON()
	if err != nil {
		return nil, err
	}
	file := scheduleFile{storedHead: storedHead{ScheduleFormat, storedVersion}, CurveX: s.schedule.Curve.X, CurveY: s.schedule.Curve.Y, AtRest: atRest}
	for k, g := range s.schedule.Gains {
		file.Schedule = append(file.Schedule, storedRow{&s.schedule.Levels[k], &g.Kp, &g.Ki, &g.Kd, &g.Tf, &g.SetpointWeight})
	}
	if dense.Finite(s.Low) {
		file.Low = &s.Low
	}
	if dense.Finite(s.High) {
		file.High = &s.High
	}
	return json.Marshal(file)
}

// UnmarshalJSON reads what MarshalJSON wrote, and puts the controller at rest. It refuses unknown
// fields, and leaves s alone on an error, which matches [example.com/sysidkit.ErrInput].
func (s *Scheduled) UnmarshalJSON(data []byte) error {
	low, high := math.Inf(-1), math.Inf(1)
	file := scheduleFile{Low: &low, High: &high}
	if err := decodeStored(data, &file, &file.storedHead, ScheduleFormat, "schedule"); err != nil {
		return err
	}
	if !(low < high) {
		return fault.Input("low must be below high")
	}
	schedule := Schedule{Curve: lti.Curve{X: file.CurveX, Y: file.CurveY}}
	for k, row := range file.Schedule {
		if slices.Contains([]*float64{row.Level, row.Kp, row.Ki, row.Kd, row.Tf, row.SetpointWeight}, nil) {
			return fault.Input("row %d of the schedule needs a number for each of level, kp, ki, kd, tf and setpoint_weight", k+1)
		}
		schedule.Levels = append(schedule.Levels, *row.Level)
		schedule.Gains = append(schedule.Gains, PIDGains{Kp: *row.Kp, Ki: *row.Ki, Kd: *row.Kd, Tf: *row.Tf, SetpointWeight: *row.SetpointWeight})
	}
	if err := schedule.validate(); err != nil {
		return err
	}
	var model lti.Model
	if err := model.UnmarshalJSON(file.AtRest); err != nil {
		return fmt.Errorf("at_rest: %w", err)
	}
	rest, err := FromModel(&model, 1)
	if err != nil || len(rest.origin) != 2 || len(rest.rest) != 1 {
		return fault.Input("at_rest must be a linear model from a setpoint and a measurement to a command")
	}
	*s = *(&Scheduled{Low: low, High: high, schedule: schedule, rest: rest}).remade(model.Dt, model.Doubts)
	return nil
}
