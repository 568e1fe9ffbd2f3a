package harness

import (
	"cmp"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// BuildSysid builds the command into the folder and returns its path.
func BuildSysid(folder string) string {
	program := filepath.Join(folder, "sysid")
	if out, err := exec.Command("go", "build", "-o", program, "example.com/sysidkit/cmd/sysid").CombinedOutput(); err != nil {
		Check(fmt.Errorf("building sysid: %w: %s", err, out))
	}
	return program
}

// Data returns the path of a file of the public data sets.
func Data(set, name string) string {
	return filepath.Join(cmp.Or(os.Getenv("SYSID_DATA"), "../shared/data"), set, name)
}

//go:embed moen4_peer.octave
var moen4Script string

// Moen4 prints and returns the seconds that Octave's moen4 takes on a million
// samples of 3 inputs and 3 outputs, or 0 if it cannot be run.
func Moen4() (seconds float64) {
	if err := (Peer{Command: []string{"octave", "-q", "--eval", moen4Script}}).Run(nil, &seconds); err != nil {
		fmt.Fprintln(os.Stderr, "no ratios, for want of Octave with its control package:", err)
		return 0
	}
	fmt.Printf("Octave's moen4 on a million samples: %s\n\n", Seconds(seconds))
	return seconds
}
