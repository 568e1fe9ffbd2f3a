package complete

import (
	"math"
	"testing"

	"example.com/sysidkit/internal/dense"
)

func TestHuberLossIgnoresOutliers(t *testing.T) {
	truth, seen := plant(1, 30, 25, 2, 700, 0.01)
	for k := 0; k < len(seen.Data); k += 23 {
		seen.Data[k] += 30
	}
	if miss := relativeError(solve(t, seen, Options{Method: AltMin, Rank: 2}), truth); miss < 0.5 {
		t.Fatalf("the outliers cost least squares only %.1e", miss)
	}
	for _, method := range []Method{AltMin, GECO} {
		for _, loss := range []Loss{Huber{}, &Huber{}, Huber{0.02}} {
			if miss := relativeError(solve(t, seen, Options{Method: method, Rank: 2, Loss: loss, Tolerance: 1e-6}), truth); miss > 0.01 {
				t.Errorf("%s with %v: error %.1e", method, loss, miss)
			}
		}
	}
}

// logistic is the negative log-likelihood of an observed frequency, given the log-odds.
type logistic struct{}

func (logistic) At(fitted, observed float64) (value, slope, curvature float64) {
	chance := 1 / (1 + math.Exp(-fitted))
	return math.Log1p(math.Exp(fitted)) - observed*fitted, chance - observed, chance * (1 - chance)
}

func TestACallersLossIsMinimised(t *testing.T) {
	truth, seen := plant(2, 25, 20, 2, 400, 0)
	for k, logOdds := range seen.Data {
		seen.Data[k] = 1 / (1 + math.Exp(-logOdds))
	}
	for _, method := range []Method{AltMin, GECO} {
		if miss := relativeError(solve(t, seen, Options{Method: method, Rank: 2, Loss: logistic{}}), truth); miss > 1e-3 {
			t.Errorf("%s: error %.1e", method, miss)
		}
	}
}

type brokenLoss struct{}

func (brokenLoss) At(_, _ float64) (value, slope, curvature float64) {
	return math.NaN(), math.NaN(), math.NaN()
}

func TestALossThatIsNotANumberIsAnError(t *testing.T) {
	problem, _ := FromMatrix(dense.Eye(3).Dense())
	for _, method := range []Method{AltMin, GECO} {
		if result, err := Solve(t.Context(), problem, Options{Method: method, Rank: 1, Loss: brokenLoss{}}); err == nil {
			t.Errorf("%s: got %+v", method, result)
		}
	}
}
