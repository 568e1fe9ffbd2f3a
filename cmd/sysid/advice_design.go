package main

var designAdvice = advice{
	"bandwidth_held": "set --bandwidth to change that",
	"slow_decay":     "--decay, or 'sysid design lqg'",
}
