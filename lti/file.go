package lti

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

const maxFileBytes = 512 << 20

// ReadFile reads a model file, or a MAT file with the dense or sparse matrices
// A, B and C and optionally D, an invertible E and the sample time Ts.
// Errors name the file, the field and the cause.
func ReadFile(path string) (*Model, error) {
	data, err := readAtMost(path)
	var model *Model
	if err == nil {
		model, err = parse(data)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fault.Input("%w", pathErr.Err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

func readAtMost(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // It was only read.
	tooLarge := fault.TooLarge("a model file can have at most %d MB", maxFileBytes>>20)
	if info, err := file.Stat(); err == nil && info.Size() > maxFileBytes {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, tooLarge
	}
	return data, err
}

func parse(data []byte) (*Model, error) {
	if matfile.Is(data[:min(len(data), 128)]) {
		return parseMAT(data)
	}
	// Editors and PowerShell add a byte-order mark, or save as UTF-16.
	// The mark of UTF-8 goes first, or the decoder would hide bytes that are not UTF-8.
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, fault.Input("cannot decode the text: %v", err)
	}
	switch trimmed := bytes.TrimSpace(text); {
	case len(trimmed) == 0:
		return nil, fault.Input("the file is empty")
	case trimmed[0] != '{':
		return nil, fault.WithCode("not_a_model_file",
			fault.Input("not a model: expected a JSON model file, or a binary MAT file (save -v7) with A, B and C"))
	}
	model := new(Model)
	return model, model.UnmarshalJSON(text)
}
