package sdp_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/sdp"
)

func TestReadsAGzippedFile(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, "1\n1\n1\n1\n0 1 1 1 2.5\n1 1 1 1 1\n")
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	problem, err := sdp.ReadSDPA(bytes.NewReader(packed.Bytes()))
	if err != nil {
		t.Fatal(err)
	}
	if got := solve(t, problem).Objective; math.Abs(got-2.5) > 1e-6 {
		t.Errorf("the least x above 2.5 is %g", got)
	}
	// All the text is there, but nothing vouches for it.
	if _, err := sdp.ReadSDPA(bytes.NewReader(packed.Bytes()[:packed.Len()-4])); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a file that is cut short: got %v", err)
	}
}
