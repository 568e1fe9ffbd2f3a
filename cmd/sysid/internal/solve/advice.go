package solve

import "example.com/sysidkit/cmd/sysid/internal/cli"

var advice = cli.Advice{
	"completion_underdetermined": "--rank lowers it",
	"not_a_covariance":           "a square table is read as a covariance; add --data if its rows are samples",
	"possible_totals":            "--keep-totals says that it is data",
	"tensor_nothing_missing":     "--rank sets it",
	"totals_left_out":            "--keep-totals reads them as data",
}
