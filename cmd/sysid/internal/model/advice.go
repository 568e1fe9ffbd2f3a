package model

import "example.com/sysidkit/cmd/sysid/internal/cli"

var advice = cli.Advice{
	"not_a_model_file":     "'sysid fit' and 'sysid model' save models with -o",
	"expression_in_z":      "'sysid model' takes it as --dt SECONDS",
	"continuous_dead_time": "'sysid connect' and 'sysid model' take --pade N",
}
