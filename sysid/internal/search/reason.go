package search

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/family"
)

// Candidate is the best that one method did at one order.
type Candidate struct {
	Method string
	Order  int
	// Error is that of the criterion, as a share of the outputs' spread.
	Error  float64
	Chosen bool
}

// reason puts a choice into words.
func reason(model *family.Model, choice choose.Choice, pool family.Pool) string {
	winner, text := pool[choice.Chosen], model.Description
	fit := fmt.Sprintf("%.1f%% on held-back blocks of the training data", 100*(1-winner.Error))
	if choice.Criterion == choose.Training {
		fit = fmt.Sprintf("%.1f%% on the training data, of which no part could be held back", 100*(1-winner.Error))
	}
	switch {
	case winner.Borrowed || winner.Undisturbed:
	case choice.Criterion == choose.Likelihood:
		if count := len(listed(choice, pool)); count > 1 {
			text += fmt.Sprintf(": it has the least information criterion (BIC) of %d candidates", count)
		}
	case len(choice.Ranking) > 1:
		text += fmt.Sprintf(": its simulation fit, %s, is the best for its size among %d candidates", fit, len(choice.Ranking))
	case winner.Among != nil || winner.Regularised:
		text += ", which has a simulation fit of " + fit
	}
	switch {
	case choice.Explains:
		return text + ". Its residuals show no trace of the inputs."
	case winner.Among != nil && model.Process != nil:
		return "No process model of this form explains the data. " + text + "."
	case winner.Among != nil && choice.Objection != "":
		return fmt.Sprintf("No small model explains the data: the best one %s. %s.", choice.Objection, text)
	}
	return text + "."
}

// listed returns the best candidate of each method at each order among the rivals of
// a choice, or among those that an average chose from; or nil if there was only one.
func listed(choice choose.Choice, pool family.Pool) []Candidate {
	among, weights := pool[choice.Chosen].Among, pool[choice.Chosen].Weights
	if among == nil {
		among, weights = list.Pick(pool, choice.Ranking), make([]float64, len(choice.Ranking))
		weights[0] = 1
	}
	if len(among) < 2 {
		return nil
	}
	var chosen, others []Candidate
	for i, c := range among {
		entry := Candidate{Method: c.Method, Order: c.Order, Error: c.Error, Chosen: weights[i] > 0}
		if c.Criterion == choose.Likelihood {
			entry.Error = c.Likelihood.Deviation()
		}
		if entry.Chosen {
			chosen = append(chosen, entry)
		} else {
			others = append(others, entry)
		}
	}
	compare := func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Method, b.Method))
	}
	all := append(chosen, others...)
	slices.SortStableFunc(all, compare)
	return slices.CompactFunc(all, func(a, b Candidate) bool { return compare(a, b) == 0 })
}
