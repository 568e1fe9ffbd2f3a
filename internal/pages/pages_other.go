//go:build !linux

package pages

func adviseHuge([]float64) {}
