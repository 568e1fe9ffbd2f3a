// Package control designs controllers and observers for an [lti.Model].
//
//	[PID]             a PID or PI controller for one input and one output
//	[LQG]             state feedback and its observer as one controller
//	[HInf]            the mixed-sensitivity H∞ controller
//	[LQR]             state feedback, optionally with integral action
//	[Place]           state feedback with given poles
//	[Kalman]          the steady-state Kalman filter
//	[OutputFeedback]  a static gain on the outputs
//	[CommonLyapunov]  one proof of stability for several models
//
// Every design allows for the model's dead time and works around its operating
// point (U0, Y0). It is checked on the closed loop before it is returned: a
// loop that is not stable is an error, never a result. It is also tried on
// plants drawn from the model's uncertainty, and [Loop.Warnings] is the verdict.
//
// [PID] also takes a nonlinear model, and holds over its [Range]. The others return [lti.ErrNonlinear].
//
// A [Controller] starts and steps. One that is [Linear] or [Scheduled], as all designs here are, has
// margins too. [Check] judges any controller on any plant, and [Loop.Simulate] tries it
// with limits and noise. [FromModel] makes one of a model that was typed or stored.
package control
