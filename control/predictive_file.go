package control

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// PredictiveFormat is the field "format" in the JSON of a [Predictive] controller.
const PredictiveFormat = "sysid-predictive"

// predictiveFile holds what the tables are computed from, which is far smaller than they are. A null stands for no limit.
type predictiveFile struct {
	storedHead
	predictiveTuning
	Low        []*float64 `json:"low"`
	High       []*float64 `json:"high"`
	Rate       []*float64 `json:"rate"`
	OutputLow  []*float64 `json:"output_low"`
	OutputHigh []*float64 `json:"output_high"`
	// Plant has the doubts of the loop.
	Plant json.RawMessage `json:"plant"`
}

// MarshalJSON writes the plant, the tuning and the limits, but not the state.
func (p *Predictive) MarshalJSON() ([]byte, error) {
	plant := *p.tuning.plant
	plant.Doubts = p.Model().Doubts
	stored, err := plant.MarshalJSON()
	if err != nil {
		return nil, err
	}
	orNull := func(limits []float64) []*float64 {
		return list.Map(limits, func(limit float64) *float64 {
			if dense.Finite(limit) {
				return &limit
			}
			return nil
		})
	}
	return json.Marshal(predictiveFile{
		storedHead: storedHead{PredictiveFormat, storedVersion}, predictiveTuning: p.tuning, Plant: stored,
		Low: orNull(p.Low), High: orNull(p.High), Rate: orNull(p.Rate), OutputLow: orNull(p.OutputLow), OutputHigh: orNull(p.OutputHigh),
	})
}

// UnmarshalJSON reads what MarshalJSON wrote, and puts the controller at rest. It refuses unknown
// fields, and leaves p alone on an error, which matches [example.com/sysidkit.ErrInput].
func (p *Predictive) UnmarshalJSON(data []byte) error {
	var file predictiveFile
	if err := decodeStored(data, &file, &file.storedHead, PredictiveFormat, "predictive controller"); err != nil {
		return err
	}
	if len(file.Low)*len(file.High)*len(file.Rate)*len(file.OutputLow)*len(file.OutputHigh) == 0 {
		return fault.Input("low, high, rate, output_low and output_high each need a value for each channel, or null for none")
	}
	// Where 0 is a valid number, one that is absent must not pass for it.
	var given struct {
		OutputWeights     []*float64 `json:"output_weights"`
		Settling, Reserve *float64
	}
	_ = json.Unmarshal(data, &given) // It has been decoded already.
	if slices.Contains(append(given.OutputWeights, given.Settling, given.Reserve), nil) {
		return fault.Input("settling, reserve and each of output_weights need a number")
	}
	file.plant = new(lti.Model)
	if err := file.plant.UnmarshalJSON(file.Plant); err != nil {
		return fmt.Errorf("plant: %w", err)
	}
	none := math.Inf(1)
	read, err := file.controller(Constraints{
		Low: list.OrElse(file.Low, -none), High: list.OrElse(file.High, none), Rate: list.OrElse(file.Rate, none),
		OutputLow: list.OrElse(file.OutputLow, -none), OutputHigh: list.OrElse(file.OutputHigh, none),
	})
	if err != nil {
		return fault.Input("%v", err)
	}
	*p = *read
	return nil
}

func (t predictiveTuning) controller(limits Constraints) (*Predictive, error) {
	tables, err := t.tables()
	if err != nil {
		return nil, err
	}
	return newPredictive(tables, tables.law().controller(t.plant, t.plant.Doubts), limits)
}

// Listing implements [Portable]. Its kind is "predictive", whose templates explain the tables.
func (p *Predictive) Listing() (*Listing, error) {
	row := func(values ...float64) dense.Mat { return dense.Wrap(1, len(values), values) }
	whole := func(name string, rows ...[]int) Table {
		table := tableOf(name, dense.Stack(list.Map(rows, func(counts []int) dense.Mat {
			return row(list.Map(counts, func(count int) float64 { return float64(count) })...)
		})...))
		table.Whole = true
		return table
	}
	tables := []Table{
		tableOf("limits", row(slices.Concat(p.Rate, p.OutputLow, p.OutputHigh, []float64{p.tuning.Reserve})...)),
		whole("lines", list.Map(p.lines, func(l delayLine) []int { return []int{l.first, l.delay, l.blocks, l.known} })...),
		whole("sizes", []int{len(p.history), p.MostChanges, p.resting.mostActive, p.compromise.mostActive, p.planning.mostActive}),
		tableOf("measure", p.measure), tableOf("correct", p.correct), tableOf("advance", p.advance), tableOf("rest", p.start),
	}
	for k, g := range []*program{&p.resting, &p.compromise, &p.planning} {
		name := []string{"steady", "compromise", "plan"}[k]
		tables = append(tables, tableOf(name+"_free", g.free), tableOf(name+"_gram", g.gram),
			tableOf(name+"_scales", row(g.scales...)), tableOf(name+"_softness", row(g.softness...)), whole(name+"_channels", g.channels))
	}
	return &Listing{Kind: "predictive", Model: p.linear.model, Limits: p.Limits(), Tables: tables}, nil
}
