package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/sysidkit/internal/fault"
)

// File is a file that the user may have asked for; an empty path means not.
type File struct {
	Path  string
	Write func(io.Writer) error
	// Prints sends it to standard output if it has no path, unless --json takes its place.
	Prints bool
}

// The annotations of flags that name files.
const inputMark, outputMark = "input", "output"

// MarkInputs says that these flags may name a file to read, which no output may replace.
func MarkInputs(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cmd.Flags().Lookup(name).Annotations = map[string][]string{inputMark: nil}
	}
}

// markedFiles returns the values of the given flags that have the mark.
func markedFiles(cmd *cobra.Command, mark string) (paths []string) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if _, marked := flag.Annotations[mark]; marked && flag.Value.String() != "" {
			paths = append(paths, flag.Value.String())
		}
	})
	return paths
}

// OutputFlag adds a flag that names a file to write, which [CheckOutputs] then guards. The flag "output" is also -o.
func OutputFlag(cmd *cobra.Command, path *string, name, usage string) {
	cmd.Flags().StringVarP(path, name, map[string]string{"output": "o"}[name], "", usage)
	cmd.Flags().Lookup(name).Annotations = map[string][]string{outputMark: nil}
}

// CheckOutputs refuses, before any work is done, outputs that would replace an
// input or each other or that have nowhere to go. [Run] calls it for every command.
func CheckOutputs(cmd *cobra.Command, args []string) error {
	inputs, outputs := append(markedFiles(cmd, inputMark), args...), markedFiles(cmd, outputMark)
	if first := slices.Index(inputs, "-"); first >= 0 && slices.Contains(inputs[first+1:], "-") {
		return fault.Option("standard input can be read only once, but - is given twice")
	}
	for i, output := range outputs {
		if output == "-" {
			return fault.Option("an output cannot be named -: give a file, or leave the flag out to have the result printed")
		}
		for _, input := range inputs {
			if input != "" && sameFile(input, output) {
				return fault.Option("%s is an input and will not be overwritten: name another output file", output)
			}
		}
		for _, earlier := range outputs[:i] {
			if sameFile(earlier, output) {
				return fault.Option("%s is named for two outputs", output)
			}
		}
		info, err := os.Stat(output)
		if err == nil && info.IsDir() {
			return fault.Option("cannot write %s: it is a folder", output)
		}
		if _, linkErr := os.Readlink(output); err != nil && linkErr == nil {
			return fault.Option("cannot write %s: it is a link to nothing", output)
		}
		if info, err := os.Stat(filepath.Dir(output)); err != nil || !info.IsDir() {
			return fault.Option("cannot write %s: there is no folder %s", output, filepath.Dir(output))
		}
	}
	return checkReport(cmd)
}

// sameFile reports whether a, which may be "-" for standard input, is the file b.
func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	if a == "-" {
		infoA, errA = os.Stdin.Stat()
	}
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(infoA, infoB) && (a != "-" || infoA.Mode().IsRegular())
	}
	absA, errA := filepath.Abs(a)
	absB, errB := filepath.Abs(b)
	return errA == nil && errB == nil && absA == absB
}

// writeFiles writes each file beside its place and moves them in only when all
// are whole, so that a failure or Ctrl-C leaves existing files as they were.
func writeFiles(cmd *cobra.Command, files []File) error {
	ctx := cmd.Context()
	record := writesOf(ctx)
	record.eraseBar()
	defer record.discardDrafts()
	for _, file := range files {
		if file.Path == "" && file.Prints && !WantsJSON(cmd) {
			if err := file.Write(cmd.OutOrStdout()); err != nil {
				return err
			}
		}
		if file.Path == "" {
			continue
		}
		if err := file.save(ctx, record); err != nil {
			if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
				err = pathErr.Err
			}
			return fmt.Errorf("cannot write %s: %w", file.Path, err)
		}
	}
	return record.commit(ctx)
}

// save writes a draft of the file, or the file itself if it cannot be replaced.
func (f File) save(ctx context.Context, record *writes) error {
	existing, err := os.Stat(f.Path)
	// Replacing the file behind a name like /dev/stdout would lose what is
	// printed later, and the next time replace the link itself.
	if stream := standardStream(existing); stream != nil {
		return f.Write(stream)
	}
	var file *os.File
	if err == nil && !existing.Mode().IsRegular() {
		file, err = os.OpenFile(f.Path, os.O_WRONLY, 0) // a device or a pipe
	} else {
		file, err = record.newDraft(ctx, f.Path, existing)
	}
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(interruptible{ctx, file}, 1<<16)
	if err = f.Write(buffer); err == nil {
		err = buffer.Flush()
	}
	return errors.Join(err, file.Close())
}

// standardStream returns standard output or error if it goes to the regular file, or nil.
func standardStream(file fs.FileInfo) *os.File {
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		if info, err := stream.Stat(); err == nil && info.Mode().IsRegular() && os.SameFile(file, info) {
			return stream
		}
	}
	return nil
}

// interruptible lets Ctrl-C end the writing of a long file.
type interruptible struct {
	ctx context.Context
	w   io.Writer
}

func (i interruptible) Write(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.w.Write(p)
}
