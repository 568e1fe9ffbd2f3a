//go:build !race

package rpca

import "testing"

// Under the race detector this would take most of a minute.
func TestRecoversALargeMatrix(t *testing.T) { checkRecovery(t, 500, 500, 25, 0) }
