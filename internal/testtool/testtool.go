// Package testtool finds and runs the outside programs that tests drive. A test
// that needs one that is not installed is skipped, and says so.
package testtool

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"
)

// Program returns the path of the first of the names that is installed.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skipf("%s is not installed", names[0])
	return ""
}

// Python returns the path of a Python that has the modules.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	const probe = "import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))"
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.CommandContext(t.Context(), python, append([]string{"-c", probe}, modules...)...).Run() == nil {
			return python
		}
	}
	t.Skipf("no Python with %s is installed", strings.Join(modules, ", "))
	return ""
}

// Run runs a program in dir and returns its standard output. It ends the test
// if the program fails.
func Run(t testing.TB, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	var complaints bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", program, err, output, &complaints)
	}
	return string(output)
}
