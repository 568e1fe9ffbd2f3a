package fault

import "errors"

type coded struct {
	error
	code string
}

func (e *coded) Unwrap() error { return e.error }

// WithCode marks err, so that a command can add the flag that mends it. The
// libraries themselves name no flags.
func WithCode(code string, err error) error { return &coded{err, code} }

// Code returns the outermost mark of [WithCode] in err, or "".
func Code(err error) string {
	if marked, ok := errors.AsType[*coded](err); ok {
		return marked.code
	}
	return ""
}
