// Package examples_test runs every program in this folder, and the notebook.
package examples_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/sysidkit/internal/testtool"
)

// workspace returns a folder that looks like the root of the repository to the
// examples, so that what they write stays out of the real one.
func workspace(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(".")); err != nil {
		t.Fatal(err)
	}
	return dir
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(content), "\r\n", "\n")
}

// build compiles the example programs in a module of their own, as a user of
// the library would, and returns the folder that holds them and sysid.
func build(t *testing.T) string {
	t.Helper()
	tool, module, programs := testtool.Program(t, "go"), workspace(t), t.TempDir()
	root, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	// Starting from the library's own requirements spares the network that "go mod tidy" needs.
	for _, name := range []string{"go.mod", "go.sum"} {
		if err := os.WriteFile(filepath.Join(module, name), []byte(read(t, root, name)), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("GOWORK", "off")
	testtool.Run(t, module, tool, "mod", "edit", "-module", "example.org/user",
		"-require", "example.com/sysidkit@v0.0.0", "-replace", "example.com/sysidkit="+root)
	// Linking is quicker without debugging information.
	testtool.Run(t, module, tool, "build", "-buildvcs=false", "-ldflags=-s -w", "-o", programs, "./examples/...", "example.com/sysidkit/cmd/sysid")
	return programs
}

func TestExamples(t *testing.T) {
	programs := build(t)
	t.Setenv("PATH", programs+string(os.PathListSeparator)+os.Getenv("PATH"))

	// Every program must succeed and print something. Some must print this.
	wanted := map[string]string{"heaterlog": read(t, "heater.csv"), "identify": "gain 0.60 °C/%", "noisyinput": "\nvarpro "}
	arguments := map[string][]string{"noisyinput": {"-seeds", "2"}}
	sources, _ := filepath.Glob("*/main.go")
	if len(sources) < len(wanted) {
		t.Fatalf("found only %q", sources)
	}
	for _, source := range sources {
		name := filepath.Dir(source)
		t.Run(name, func(t *testing.T) {
			if output := testtool.Run(t, workspace(t), filepath.Join(programs, name), arguments[name]...); output == "" || !strings.Contains(output, wanted[name]) {
				t.Errorf("it printed %.500q", output)
			}
		})
	}

	t.Run("notebook", func(t *testing.T) {
		python := testtool.Python(t, "nbclient", "ipykernel", "numpy", "scipy")
		if strings.Contains(read(t, "heater.ipynb"), "output_type") {
			t.Error("the notebook is stored with outputs")
		}
		dir := workspace(t)
		for _, variable := range []string{"TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"} {
			t.Setenv(variable, dir)
		}
		output := testtool.Run(t, filepath.Join(dir, "examples"), python, "-c", `
import nbclient, nbformat
notebook = nbformat.read("heater.ipynb", as_version=4)
nbformat.validate(notebook)
nbclient.NotebookClient(notebook, timeout=300, startup_timeout=300).execute()
print([cell.get("outputs") for cell in notebook.cells])
`)
		for _, want := range []string{"gain 0.60", "<iframe", "Good fit", "has a trend", "G(s) = 0.6", "design trusted: True", "image/svg+xml", "phase margin", "loop gain at 1 mHz"} {
			if !strings.Contains(output, want) {
				t.Errorf("no cell shows %q", want)
			}
		}
	})
}
