package table

import (
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit/internal/matfile"
)

func TestLabelsSurviveARoundTrip(t *testing.T) {
	for text, want := range map[string]string{
		"name;x\nM\xfcller;1,5\n\"a \"\"b\"\"\";\n@c;3,5\n": "name,x\nMüller,1.5\n\"a \"\"b\"\"\",NaN\n'@c,3.5\n",
		"x,time_ms\n5,10\n4,20\n6,30\n":                     "time_ms,x\n10,5\n20,4\n30,6\n",
		"x,time\n5,30\n4,10\n6,20\n":                        "x,time\n5,30\n4,10\n6,20\n",
		"day,x\n-,-\nMon,1\n,\nTue,\nWed,3\n":               "day,x\nMon,1\nTue,NaN\nWed,3\n",
		"\"p\" \"q\"\n\"p\" 1 0.5\n\"q\" 0.5 1\n":           ",p,q\np,1,0.5\nq,0.5,1\n",
		"a,1\nb,2\n": "a,1\nb,2\n",
	} {
		table := mustRead(t, text, Options{Matrix: true})
		var got strings.Builder
		if err := WriteLabelledCSV(&got, table.Labels, table.Header, table.Dense()); err != nil || got.String() != want {
			t.Errorf("%q: got %q, %v", text, got.String(), err)
		}
	}
}

func TestArrayIsListedWithItsLastIndexFastest(t *testing.T) {
	// An element's digits are its indices.
	array := &matfile.Array{Dims: []int{2, 3, 2}, Real: []float64{111, 211, 121, 221, 131, 231, 112, 212, 122, 222, 132, 232}}
	var table Table
	if err := table.takeMatrix([]*matfile.Array{matfile.Vector("t", 1, 2, 3), array}, Options{}); err != nil {
		t.Fatal(err)
	}
	if got := table.Dense().RawMatrix().Data; len(got) != 12 || !slices.IsSorted(got) || !slices.Equal(table.Shape, array.Dims) {
		t.Errorf("got %v of shape %v", got, table.Shape)
	}
}
