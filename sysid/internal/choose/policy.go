package choose

// These are the numbers of the rules that choose among scores. What goes into a score,
// and which candidates there are, is up to each family: see docs/methods.md.
const (
	// Exact is the error, as a share of the output, below which all errors are rounding.
	Exact = 1e-7
	// resolution is how well an error is known, as a share of the output.
	resolution = 0.002

	// SmallOrder is the most states, and SmallParameters the most parameters, of a small
	// state-space model. If a larger one has the least BIC, no small model will do.
	SmallOrder      = 5
	SmallParameters = 40

	// mostLeftover bounds the evidence, as twice the log of a Bayes factor, that a small
	// model's residuals depend on the inputs. A physical model or one of fewParameters is
	// likely beforehand, and under feedback the alternative is biased, so those get MostLeftoverOfLikely.
	mostLeftover         = 4
	MostLeftoverOfLikely = 15
	fewParameters        = 8

	// leastLead is the BIC by which a small model has to beat a regularised impulse
	// response. On a short, noisy log any model leaves nothing that shows. One of
	// fewParameters with less than plainError need not: under a square wave, both have as few to fit.
	leastLead, plainError = 15, 0.1

	// A noise filter can absorb a plant's misfit, so a small model must simulate
	// within simulationRatio of the yardstick's error. That ratio is itself
	// noisy where the error is slow, so that a prediction leaves less than slowError
	// of it. A model of fewParameters, which has little room to be wrong, is
	// then allowed ratioOfFew, but never MostBehind more of the output.
	simulationRatio, slowError, ratioOfFew = 1.3, 0.55, 2.5
	MostBehind                             = 0.1
	// One that integrates may be further behind, within ratioOfIntegrator.
	ratioOfIntegrator = 2

	// Above poorError the disturbance does most of the explaining, and could cover
	// for any plant. One of more than fewParameters is then
	// allowed no more error than the yardstick.
	poorError = 0.4

	// An unstable plant cannot be simulated, nor one that integrates a load which its controller
	// made up for. It must predict within predictionRatio of the yardstick's error.
	predictionRatio = 1.1
	// Above biasedError, the yardstick of a closed loop may owe more to the controller than to the plant.
	biasedError = 0.25

	// undisturbedRatio is how much better than everything else a model without a
	// disturbance must simulate, to be returned.
	undisturbedRatio = 2

	// heldBackCharge is the share of BIC's charge for a parameter that is added to a
	// held-back error, as the blocks are few.
	heldBackCharge = 0.25

	// A loss has to fall by worthwhile to pay for more states or a direct term. A dead
	// time must also take off as much error as deadTimeSamples hold.
	worthwhile, deadTimeSamples = 0.005, 20

	// Small models are not sought where the yardsticks of their order have farBehind times
	// the best one's error, and farBehindBy more.
	farBehind, farBehindBy = 1.5, 0.01

	// A model is a rival unless its deviance is higher by more than rivalDeviance. For one number that is
	// three standard errors, as the likelihood of a quantised, compressed or controlled log is only approximate.
	rivalDeviance = 9
	// RivalErrors is how many standard errors it takes to reach a rival.
	RivalErrors = 2
	// SlowestPart is the longest time constant that a rival may add, as a share of the
	// log. No log can rule out a part that is slow enough.
	SlowestPart = 0.25
	// SlowShare bounds the gain of such a part, as a share of the path's own, unless the
	// data plainly shows more. Under a square wave the data hardly bounds it.
	SlowShare = 0.7

	// votes is how often a candidate is added to the average. One would be picking.
	votes = 8
	// advanceVotes go beforehand to a regularised candidate within advanceRatio of the
	// best error, since few blocks cannot tell how good it is.
	advanceVotes, advanceRatio = 3, 1.15

	// The reduced average may differ from the whole by reduction times the held-back
	// error, which adds about 1% to that. In a noisy log the error is mostly noise,
	// so it may never differ by more than mostReduction of the output.
	reduction, mostReduction = 0.15, 0.03
	// SlowMode is how many times that squared difference a mode has to be worth to
	// stay slow beside the log's length. Its gain is largely a guess.
	SlowMode = 1.5
)
