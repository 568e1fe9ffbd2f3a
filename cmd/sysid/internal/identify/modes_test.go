package identify

import (
	"math"
	"slices"
	"testing"

	"example.com/sysidkit/sysid/logfile"
)

func TestAShortRingDownIsNoHammer(t *testing.T) {
	force, ring := make([]float64, 20_000), make([]float64, 20_000)
	force[10], force[11] = -1, -0.5
	for k := range ring[12:] {
		ring[12+k] = math.Exp(-float64(k)/50) * math.Sin(float64(k)/2)
	}
	log := &logfile.Log{Channels: []logfile.Channel{{Name: "force", Values: force}, {Name: "ring", Values: ring}}}
	if found := hammers(log); !slices.Equal(found, []string{"force"}) {
		t.Errorf("the hammers are %q", found)
	}
}
