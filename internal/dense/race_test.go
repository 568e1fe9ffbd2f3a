//go:build race

package dense

func init() { raceDetector = true }
