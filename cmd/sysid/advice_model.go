package main

var modelAdvice = advice{
	"expression_in_z":      "'sysid model' takes it as --dt SECONDS",
	"continuous_dead_time": "'sysid connect' and 'sysid model' take --pade N",
}
