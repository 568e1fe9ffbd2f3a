package lti

import "example.com/sysidkit/internal/fault"

// Equations are a core in continuous time.
type Equations struct{}

var errEquations = fault.Input("equations are not known")

func (e *Equations) validate(_, _, _ int) error { return errEquations }

func (e *Equations) clone() *Equations { return e }

func (e *Equations) compiled(*Model) (dynamics, error) { return nil, errEquations }

func (e *encoder) equations(*Equations) error { return errEquations }

func (d *decoder) equations(string) *Equations { return nil }
