package search

// policy holds every number that decides which model is returned. Each has a
// case in policy_test.go that goes wrong without it.
type policy struct {
	// smallOrder is the most states of a small state-space model. One more is
	// tried, and if that wins, the criterion has not turned and no small model will do.
	smallOrder int

	// leftover bounds the evidence, as twice the log of a Bayes factor, that what a
	// small model leaves depends on the inputs. A process model or one of
	// fewParameters is likely beforehand, and under feedback the only alternative
	// is biased, so those get leftoverOfLikely.
	leftover, leftoverOfLikely float64

	// margin is the evidence by which a small model has to beat a regularised
	// impulse response. On a short, noisy log any model leaves nothing that shows,
	// and an average is then closer to the plant.
	margin float64

	// A noise filter can absorb a plant's misfit, so a small model must simulate
	// within simulationRatio of the best candidate's error. That ratio is itself
	// noisy where the error is slow, so that a prediction leaves less than slowError
	// of it. A model of up to fewParameters, which has little room to be wrong, is
	// then allowed ratioOfFew.
	simulationRatio, slowError, ratioOfFew float64
	fewParameters                          int

	// Above poorError the disturbance does most of the explaining, and could cover
	// for any plant. One that integrates, or has more than fewParameters, is then
	// allowed no more error than the best candidate.
	poorError float64

	// biasedError is the slow error above which the best simulation of a closed loop may
	// owe more to the controller than to the plant, and is no yardstick.
	biasedError float64

	// plainRatio is how much better than everything else a process model without a
	// disturbance must simulate a log of a few time constants, to be returned.
	plainRatio float64

	// charge is the share of the information criterion's charge that is added to a
	// held-back error when one candidate is picked, as the blocks are few. Without
	// any, residuals that are not white ask for trainingCharge more for each parameter.
	charge, trainingCharge float64

	// votes is how often a candidate is added to the average. One would be picking.
	votes int
	// kernelVotes go to the regularised impulse response beforehand if its error is
	// near the best, since few blocks cannot tell how good it is.
	kernelVotes int

	// The reduced average may differ from the whole by reduction times the held-back
	// error, which adds about 1% to that. In a noisy log the error is mostly noise,
	// so it may never differ by more than mostReduction of the output.
	reduction, mostReduction float64
	// slowMode is how many times that squared difference a mode has to be worth to
	// stay slow beside the log's length. Its gain is largely a guess.
	slowMode float64
}

var standard = policy{
	smallOrder: 5,
	leftover:   4, leftoverOfLikely: 15,
	margin:          15,
	simulationRatio: 1.3, slowError: 0.55, ratioOfFew: 2.5, fewParameters: 8,
	poorError: 0.4, biasedError: 0.25,
	plainRatio: 2,
	charge:     0.25, trainingCharge: 0.01,
	votes: 8, kernelVotes: 3,
	reduction: 0.15, mostReduction: 0.03,
	slowMode: 1.5,
}
