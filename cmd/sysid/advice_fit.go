package main

var fitAdvice = advice{
	"approximate_form":  "compare it with a fit without --form",
	"constant_input":    "if it was stepped as the log began, --before gives its earlier value",
	"dead_band":         "if that is right, fit again with --dead-band LOW,HIGH",
	"drift_unmodelled":  "leave out --method",
	"friction":          "if that is right, fit again with --friction WIDTH",
	"holdout_too_large": "--validate 0",
	"integrator":        "if the plant is known to integrate, --form integrating says so",
	"saturation":        "if that is right, fit again with --saturation LOW,HIGH",
	"spikes":            "try --robust",
}
