package main

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/sysidkit/internal/fault"
)

// outfile is a file that the user may have asked for; an empty path means not.
type outfile struct {
	path  string
	write func(io.Writer) error
}

type writtenKey struct{}

// recordWrites returns a context in which writeFiles notes its files for emit to name.
func recordWrites(ctx context.Context) context.Context {
	return context.WithValue(ctx, writtenKey{}, new([]string))
}

// writtenFiles returns the record that ctx keeps.
func writtenFiles(ctx context.Context) *[]string {
	if paths, ok := ctx.Value(writtenKey{}).(*[]string); ok {
		return paths
	}
	return new([]string)
}

// checkOutputs refuses, before any work is done, outputs that would replace an
// input or each other or that have nowhere to go. Empty paths are skipped.
func checkOutputs(inputs []string, outputs ...string) error {
	for i, output := range outputs {
		if output == "" {
			continue
		}
		if output == "-" {
			return fault.Option("an output cannot be named -: give a file, or leave the flag out to have the result printed")
		}
		for _, input := range inputs {
			if input != "" && sameFile(input, output) {
				return fault.Option("%s is an input and will not be overwritten: name another output file", output)
			}
		}
		for _, earlier := range outputs[:i] {
			if earlier != "" && sameFile(earlier, output) {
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
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(infoA, infoB)
	}
	absA, errA := filepath.Abs(a)
	absB, errB := filepath.Abs(b)
	return errA == nil && errB == nil && absA == absB
}

// writeFiles writes each file beside its place and moves them in only when all
// are whole, so that a failure or Ctrl-C leaves existing files as they were.
func writeFiles(ctx context.Context, files ...outfile) error {
	var drafts, targets, named []string
	defer func() {
		for _, draft := range drafts {
			_ = os.Remove(draft) // Gone already once it has been renamed.
		}
	}()
	for _, file := range files {
		if file.path == "" {
			continue
		}
		target, mode, flags := file.path, fs.FileMode(0o666), os.O_WRONLY
		existing, err := os.Stat(target)
		// Replacing the file behind a name like /dev/stdout would lose what is
		// printed later, and the next time replace the link itself.
		if stream := standardStream(existing); stream != nil {
			if err := file.write(stream); err != nil {
				return fmt.Errorf("cannot write %s: %w", file.path, err)
			}
			continue
		}
		path := target
		// A device or a pipe cannot be replaced, so it is written in place.
		if err != nil || existing.Mode().IsRegular() {
			if resolved, err := filepath.EvalSymlinks(target); err == nil {
				target, mode = resolved, existing.Mode().Perm()
			}
			path, flags = filepath.Join(filepath.Dir(target), ".sysid-"+rand.Text()), flags|os.O_CREATE|os.O_EXCL
			drafts, targets, named = append(drafts, path), append(targets, target), append(named, file.path)
		}
		if err := writeFile(ctx, path, flags, mode, file.write); err != nil {
			if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
				err = pathErr.Err
			}
			return fmt.Errorf("cannot write %s: %w", file.path, err)
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	for i, draft := range drafts {
		if err := os.Rename(draft, targets[i]); err != nil {
			return fmt.Errorf("cannot write %s: %w", targets[i], err)
		}
	}
	record := writtenFiles(ctx)
	*record = append(*record, named...)
	return nil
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

func writeFile(ctx context.Context, path string, flags int, mode fs.FileMode, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, flags, mode)
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(interruptible{ctx, file}, 1<<16)
	if err = write(buffer); err == nil {
		err = buffer.Flush()
	}
	return errors.Join(err, file.Close())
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
