package lti

import (
	"bytes"
	"encoding/json"
	"fmt"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/internal/modelfile"
)

// ReadFile reads the model at path, or on standard input for "-": see [Decode].
// Errors name the file, the field and the cause.
func ReadFile(path string) (*Model, error) {
	data, err := modelfile.Read(path)
	if err != nil {
		return nil, err
	}
	model, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", modelfile.Name(path), err)
	}
	return model, nil
}

// Decode reads a model file in UTF-8, a command's JSON result with one in its field "model", or a MAT file
// with the dense or sparse matrices A, B and C and optionally D, an invertible E and the sample time Ts.
func Decode(data []byte) (*Model, error) {
	if matfile.Is(data[:min(len(data), 128)]) {
		return parseMAT(data)
	}
	switch trimmed := bytes.TrimSpace(data); {
	case len(trimmed) == 0:
		return nil, fault.Input("the file is empty")
	case trimmed[0] != '{':
		return nil, fault.WithCode("not_a_model_file",
			fault.Input("not a model: expected a JSON model file, or a binary MAT file (save -v7) with A, B and C"))
	}
	model := new(Model)
	err := model.UnmarshalJSON(data)
	if err == nil {
		return model, nil
	}
	var result struct {
		Model json.RawMessage
		Error struct{ Message string }
	}
	_ = json.Unmarshal(data, &result) // The first error stands for any other JSON.
	switch {
	case result.Error.Message != "":
		return nil, fault.Input("the command that wrote it failed: %q", result.Error.Message)
	case !bytes.HasPrefix(result.Model, []byte("{")):
		return nil, err
	}
	return model, model.UnmarshalJSON(result.Model)
}
