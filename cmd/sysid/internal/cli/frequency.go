package cli

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
)

// ParseFrequency reads a positive frequency such as 30Hz, 1.2kHz or 190rad/s,
// and returns it in radians a second, which is also the unit of a bare number.
func ParseFrequency(text string) (float64, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(text, "adhkrsz/")
	unit := map[string]float64{"": 1, "rad/s": 1, "hz": 2 * math.Pi, "khz": 2000 * math.Pi}[text[len(number):]]
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	omega := value * unit
	if err != nil || !(omega > 0) || math.IsInf(omega, 0) {
		return 0, errors.New("it must be a positive frequency such as 30Hz, 1.2kHz or 190rad/s")
	}
	return omega, nil
}

// FrequencyFlag adds a flag that [ParseFrequency] reads. A bare 0 stands for the default, as when it is not given.
func FrequencyFlag(cmd *cobra.Command, omega *float64, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) (err error) {
		*omega = 0
		if text != "0" {
			*omega, err = ParseFrequency(text)
		}
		return err
	})
}
