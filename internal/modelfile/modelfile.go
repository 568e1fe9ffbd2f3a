// Package modelfile reads the bytes of a stored model or design. They are read
// once, as a pipe cannot be read again.
package modelfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

const maxBytes = 512 << 20

// Name is what messages call the file at path.
func Name(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// Read returns the file at path, or standard input for "-": a MAT file as it is, and text as UTF-8. Errors name the file.
func Read(path string) ([]byte, error) {
	data, err := readAtMost(path)
	if err == nil && !matfile.Is(data[:min(len(data), 128)]) {
		data, err = decode(data)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fault.Input("%w", pathErr.Err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(path), err)
	}
	return data, nil
}

func readAtMost(path string) (data []byte, err error) {
	file := os.Stdin
	if path != "-" {
		file, err = os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close() //nolint:errcheck // It was only read.
	}
	tooLarge := fault.TooLarge("a model file can have at most %d MB", maxBytes>>20)
	if info, err := file.Stat(); err == nil && info.Size() > maxBytes {
		return nil, tooLarge
	}
	data, err = io.ReadAll(io.LimitReader(file, maxBytes+1))
	switch {
	case len(data) > maxBytes:
		return nil, tooLarge
	case err == nil && path == "-" && len(bytes.TrimSpace(data)) == 0:
		return nil, fault.Input("it is empty: pipe in a model, or what a command prints with --json")
	}
	return data, err
}

// decode undoes what editors and PowerShell do: they add a byte-order mark, or save as UTF-16.
func decode(data []byte) ([]byte, error) {
	// The mark of UTF-8 goes first, or the decoder would hide bytes that are not UTF-8.
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, fault.Input("cannot decode the text: %v", err)
	}
	return text, nil
}
