package plaintext

import (
	"compress/gzip"
	"errors"
	"io"
	"strings"
	"testing"

	"example.com/sysidkit"
)

func gzipped(text string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text) // A Builder never fails.
	_ = w.Close()
	return packed.String()
}

func read(content string) (string, error) {
	r, err := NewReader(strings.NewReader(content))
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(r)
	return string(text), err
}

func TestWrappingsComeOff(t *testing.T) {
	const utf16 = "\xff\xfe1\x00 \x002\x00"
	for name, content := range map[string]string{
		"plain": "1 2", "byte order mark": "\ufeff1 2", "UTF-16": utf16, "gzip": gzipped("1 2"), "gzip of UTF-16": gzipped(utf16),
		"padded members": gzipped("1") + "\x00\x00" + gzipped("") + gzipped(" 2") + "\x00\x00\x00",
		"bzip2": "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x92\xcf\x16\x30\x00\x00\x00\x98\x00\x40" +
			"\x00\x30\x00\x20\x00\x21\x98\x19\x81\x61\x77\x24\x53\x85\x09\x09\x2c\xf1\x63\x00",
	} {
		if text, err := read(content); text != "1 2" || err != nil {
			t.Errorf("%s: got %q, %v", name, text, err)
		}
	}
}

func TestDamageIsAnError(t *testing.T) {
	whole := gzipped("1 2 3 4")
	for name, content := range map[string]string{
		"cut header": whole[:5], "cut body": whole[:14], "cut checksum": whole[:len(whole)-2],
		"junk after it": whole + "not a second member", "bzip2": "BZh9junk", "xz": "\xfd7zXZ\x00",
	} {
		if text, err := read(content); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: got %q, %v", name, text, err)
		}
	}
}
