// Package plaintext helps to read the text formats that numerical programs exchange:
// compressed or not, in UTF-8 or UTF-16, with any line ends and Fortran's numbers.
package plaintext

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/sysidkit/internal/fault"
)

// maxUnpacked bounds what a small compressed file can make its reader go through.
const maxUnpacked = 16 << 30

// unreadable names, by their first bytes, the archives that are not unpacked.
var unreadable = map[string]string{"\xfd7zXZ": "xz", "\x28\xb5\x2f\xfd": "zstd", "PK\x03\x04": "zip", "7z\xbc\xaf": "7-Zip"}

// NewReader returns the text of source as UTF-8. Its errors, and those of reading
// damaged compressed data, match [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
func NewReader(source io.Reader) (io.Reader, error) {
	in := bufio.NewReader(source)
	head, _ := in.Peek(5) // A failure comes up again in the reading.
	for magic, name := range unreadable {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, fault.Input("it is packed with %s: unpack it first", name)
		}
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		member, err := gzip.NewReader(in)
		if err != nil {
			return nil, damaged(err)
		}
		member.Multistream(false)
		in = bufio.NewReader(&unpacker{source: &members{member, in}, left: maxUnpacked})
	case bytes.HasPrefix(head, []byte("BZh")):
		in = bufio.NewReader(&unpacker{source: bzip2.NewReader(in), left: maxUnpacked})
	}
	if head, _ = in.Peek(2); string(head) == "\xff\xfe" || string(head) == "\xfe\xff" || string(head) == "\xef\xbb" {
		return transform.NewReader(in, unicode.BOMOverride(transform.Nop)), nil
	}
	return in, nil
}

func damaged(cause error) error {
	return fault.Input("the compressed data is damaged or cut short: %w", cause)
}

// unpacker limits decompressed data and explains its errors. The first one sticks.
type unpacker struct {
	source io.Reader
	left   int64
	err    error
}

func (u *unpacker) Read(p []byte) (n int, err error) {
	if u.err != nil {
		return 0, u.err
	}
	n, u.err = u.source.Read(p)
	u.left -= int64(n)
	if u.left < 0 {
		u.err = fault.TooLarge("it unpacks to more than %d GiB", maxUnpacked>>30)
	} else if u.err != nil && !errors.Is(u.err, io.EOF) {
		u.err = damaged(u.err)
	}
	return n, u.err
}

// members joins the members of a gzip file, and passes over the zeros with which
// tapes and some loggers pad them.
type members struct {
	member *gzip.Reader
	packed *bufio.Reader
}

func (m *members) Read(p []byte) (int, error) {
	for {
		n, err := m.member.Read(p)
		if !errors.Is(err, io.EOF) {
			return n, err
		}
		if err := m.advance(); n > 0 || err != nil {
			return n, err
		}
	}
}

func (m *members) advance() error {
	for {
		b, err := m.packed.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			break
		}
	}
	err := errors.Join(m.packed.UnreadByte(), m.member.Reset(m.packed))
	m.member.Multistream(false)
	return err
}
