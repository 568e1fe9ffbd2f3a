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

func TestExamples(t *testing.T) {
	programs := t.TempDir()
	testtool.Run(t, "..", testtool.Program(t, "go"), "build", "-buildvcs=false", "-o", programs, "./examples/...", "./cmd/sysid")
	t.Setenv("PATH", programs+string(os.PathListSeparator)+os.Getenv("PATH"))

	// Every program must succeed and print something. Some must print this.
	wanted := map[string]string{"heaterlog": read(t, "heater.csv"), "identify": "gain 0.60 °C/%"}
	sources, _ := filepath.Glob("*/main.go")
	if len(sources) < len(wanted) {
		t.Fatalf("found only %q", sources)
	}
	for _, source := range sources {
		name := filepath.Dir(source)
		t.Run(name, func(t *testing.T) {
			if output := testtool.Run(t, workspace(t), filepath.Join(programs, name)); output == "" || !strings.Contains(output, wanted[name]) {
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
		for _, want := range []string{"gain 0.60", "<iframe", "Good fit"} {
			if !strings.Contains(output, want) {
				t.Errorf("no cell shows %q", want)
			}
		}
	})
}
