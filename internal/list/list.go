// Package list holds the few operations on slices that the standard library lacks.
// A list that is absent, as a model's names or operating point may be, is nil.
package list

import (
	"cmp"
	"fmt"
	"slices"
)

// Span returns from, from + 1 and so on, up to but without to.
func Span(from, to int) []int {
	indices := make([]int, to-from)
	for i := range indices {
		indices[i] = from + i
	}
	return indices
}

// Except returns the indices below count that are not among those left out, or nil if there are none.
func Except(count int, leftOut ...int) []int {
	return Filter(Span(0, count), func(i int) bool { return !slices.Contains(leftOut, i) })
}

// Padded returns a copy of items, cut or filled with zeros to the given length.
func Padded[T any](items []T, length int) []T {
	full := make([]T, length)
	copy(full, items)
	return full
}

// Pick returns the items at the given indices, or nil if the list is absent.
func Pick[T any](items []T, indices []int) []T {
	if len(items) == 0 {
		return nil
	}
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = items[i]
	}
	return picked
}

// Named returns so many names, with prefix1, prefix2 and so on for those that are absent or empty.
func Named(names []string, prefix string, count int) []string {
	all := Padded(names, count)
	for i, name := range all {
		all[i] = cmp.Or(name, fmt.Sprint(prefix, i+1))
	}
	return all
}

// Order returns the indices of the values in the order of compare. Ties keep theirs.
func Order(values []float64, compare func(a, b float64) int) []int {
	order := Span(0, len(values))
	slices.SortStableFunc(order, func(i, j int) int { return compare(values[i], values[j]) })
	return order
}

// Descending is the comparison that puts the largest first.
func Descending(a, b float64) int { return cmp.Compare(b, a) }

// Map returns what convert makes of each item. The result is never nil.
func Map[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// Where returns the indices of the items for which holds is true, or nil if there are none.
func Where[T any](items []T, holds func(T) bool) (indices []int) {
	for i, item := range items {
		if holds(item) {
			indices = append(indices, i)
		}
	}
	return indices
}

// Filter returns the items for which holds is true, or nil if there are none.
func Filter[T any](items []T, holds func(T) bool) (kept []T) {
	for _, item := range items {
		if holds(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// Count returns for how many items holds is true.
func Count[T any](items []T, holds func(T) bool) (count int) {
	for _, item := range items {
		if holds(item) {
			count++
		}
	}
	return count
}

// OrElse returns what the items point to, and absent for each that is nil.
func OrElse[T any](items []*T, absent T) []T {
	return Map(items, func(item *T) T { return *cmp.Or(item, &absent) })
}
