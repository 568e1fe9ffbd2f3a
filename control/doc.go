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
// plants drawn from the model's uncertainty, and [Loop.Trusted] is the verdict.
//
// A controller is a model too. [Check] judges any controller on any plant,
// [Loop.Simulate] tries it with limits and noise, and a [Stepper] runs it.
package control
