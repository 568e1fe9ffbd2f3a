package control

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Closed returns the loop of a controller around a linear plant that has just its channels, as a model from the setpoints to the outputs.
// It has the controller's doubts, and a rival for each of the plant's. With a predictive or scheduled controller it holds for small changes.
func Closed(plant *lti.Model, controller Controller) (*lti.Model, error) {
	return closedTo(plant, controller, false)
}

// closedTo is Closed, and leads to the commands in place of the outputs if asked.
func closedTo(plant *lti.Model, controller Controller, toCommands bool) (*lti.Model, error) {
	s := subject{model: plant}
	if _, err := plantOf(plant); err != nil {
		return nil, err
	}
	if err := s.fits(controller); err != nil {
		return nil, err
	}
	if !hasMargins(controller) {
		return nil, fault.Input("only a loop with a linear controller is a model")
	}
	linear := linearOn(plant, controller)
	k, err := s.lawFor(linear)
	if err != nil {
		return nil, err
	}
	ends := list.Span(0, k.setpoints)
	if toCommands {
		ends = list.Span(k.setpoints, k.setpoints+k.D.Rows)
	}
	var loops []*lti.Model
	for _, own := range append([]*lti.Model{plant}, plant.Rivals...) {
		var loop Loop
		err := loop.see(s.at(own), k.Dt)
		if err == nil {
			err = loop.close(k)
		}
		if err != nil {
			return nil, err
		}
		tracking, err := channelsOf(loop.ClosedLoop, list.Span(0, k.setpoints), ends)
		if err != nil {
			return nil, err
		}
		loops = append(loops, tracking)
	}
	loops[0].Rivals, loops[0].Doubts = loops[1:], slices.Clone(linear.Model().Doubts)
	return loops[0], nil
}

// Cascade returns the plant that an outer loop sees: the inner loop, as in [Closed], and then the outer model. That
// is driven by the inner loop's outputs or, if it has their names among its inputs instead, by its commands.
// The result's inputs are the inner setpoints, and then any other inputs of the outer model. It has the outer model's sample time, if that has one.
func Cascade(innerPlant *lti.Model, inner Controller, outer *lti.Model) (*lti.Model, error) {
	p, err := plantOf(outer)
	if err != nil {
		return nil, err
	}
	if inner == nil {
		return nil, errNoController
	}
	signals, names := inner.Signals(), list.Named(outer.Inputs, "u", p.inputs())
	joined := indicesOf(signals.Setpoints, names)
	// Names that nobody gave say nothing.
	byCommands := joined == nil && !slices.Equal(names, list.Named(nil, "u", len(names))) && indicesOf(signals.Commands, names) != nil
	switch {
	case byCommands:
		joined = indicesOf(signals.Commands, names)
	case joined == nil && len(names) == len(signals.Setpoints):
		joined = list.Span(0, len(names))
	case joined == nil:
		return nil, fault.Input("the outer model's inputs %q include neither the inner loop's outputs %q nor its commands %q", names, signals.Setpoints, signals.Commands)
	}
	closed, err := closedTo(innerPlant, inner, byCommands)
	switch {
	case err != nil:
	case outer.Dt == 0 && closed.Dt > 0:
		outer, err = outer.Convert(closed.Dt, lti.ConvertOptions{})
	case !sameSampleTime(closed.Dt, outer.Dt):
		closed, err = closed.Convert(outer.Dt, lti.ConvertOptions{})
	}
	if err != nil {
		return nil, err
	}
	whole, err := inFrontOf(closed, outer, joined)
	if err == nil && !byCommands && len(outer.U0) > 0 {
		// The outer model may have been logged around another level of the inner outputs.
		copy(whole.U0, list.Pick(outer.U0, joined))
	}
	for k := 0; err == nil && k < len(closed.Rivals)+len(outer.Rivals); k++ {
		var rival *lti.Model
		if k < len(closed.Rivals) {
			rival, err = inFrontOf(closed.Rivals[k], outer, joined)
		} else {
			rival, err = inFrontOf(closed, outer.Rivals[k-len(closed.Rivals)], joined)
		}
		if err == nil {
			whole.Rivals = append(whole.Rivals, &lti.Model{A: rival.A, B: rival.B, C: rival.C, D: rival.D, Dt: rival.Dt, Delay: rival.Delay})
		}
	}
	return whole, err
}

// inFrontOf lets a loop drive some inputs of a model, and leaves out the rivals of both. Dead time stays at the inputs where it can.
func inFrontOf(loop, model *lti.Model, joined []int) (*lti.Model, error) {
	_, count, _ := model.Dims()
	_, setpoints, _ := loop.Dims()
	others := list.Except(count, joined...)
	s, order := ss.Beside(systemOf(loop), ss.Static(dense.Eye(len(others)), loop.Dt)), placesOf(slices.Concat(joined, others))
	s.C, s.D = s.C.PickRows(order), s.D.PickRows(order)
	front, back := modelOf(s), *model
	front.Inputs = slices.Concat(loop.Inputs, list.Pick(list.Named(model.Inputs, "u", count), others))
	front.InputUnits = joinedUnits(loop.InputUnits, setpoints, list.Pick(model.InputUnits, others), len(others))
	front.U0, front.Doubts = slices.Concat(loop.U0, list.Pick(model.RestInputs(), others)), loop.Doubts

	delays := list.Padded(model.Delay, count)
	shared := slices.Min(list.Pick(delays, joined))
	front.Delay = slices.Concat(slices.Repeat([]float64{shared}, setpoints), list.Pick(delays, others))
	back.Delay, back.Rivals = make([]float64, count), nil
	for _, j := range joined {
		back.Delay[j] = delays[j] - shared
	}
	return lti.Series(front, &back)
}

// placesOf inverts a permutation.
func placesOf(order []int) []int {
	return list.Map(list.Span(0, len(order)), func(k int) int { return slices.Index(order, k) })
}
