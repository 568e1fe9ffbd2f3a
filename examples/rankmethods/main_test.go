package main

import (
	"regexp"
	"strings"
	"testing"
)

// Three samples of delay need three states, which only the plain nuclear norm misses.
func TestOrdersFound(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	orders := ""
	for _, match := range regexp.MustCompile(`order (\d+)  converged`).FindAllStringSubmatch(out.String(), -1) {
		orders += match[1]
	}
	if orders != "334343" {
		t.Errorf("it printed\n%s", &out)
	}
}
