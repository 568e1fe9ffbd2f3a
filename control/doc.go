// Package control designs controllers and observers for an [lti.Model].
//
//	[LQR]             state feedback, optionally with integral action
//	[Kalman]          the steady-state Kalman filter
//	[PID]             a PID or PI controller for one input and one output
//	[OutputFeedback]  a static gain on the outputs
//	[CommonLyapunov]  one proof of stability for several models
//
// Every design allows for the model's dead time and works around its operating
// point (U0, Y0). It is checked on the closed loop before it is returned: a
// loop that is not stable is an error, never a result. It is also tried on
// plants drawn from the model's uncertainty, and [Loop.Trusted] is the verdict.
package control
