package table

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
)

// MaxWorkbookBytes is the limit on a workbook or an .npz file, as stored and when unpacked.
const MaxWorkbookBytes = 1 << 30

var errLargeArchive = fault.TooLarge("it unpacks to more than the limit of %d GiB, or %d times its size: "+
	"save a sheet as CSV, or arrays without compression or as .npy", MaxWorkbookBytes>>30, maxExpansion)

// readArchive reads the formats that are zip archives. It judges one by its
// directory, before anything is unpacked.
func (t *Table) readArchive(ctx context.Context, r io.Reader, size int64, opts Options) error {
	packed, err := readWhole(r, size, MaxWorkbookBytes, errLargeArchive)
	if err != nil {
		return err
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return fault.Input("it is a zip archive, a workbook or an .npz file that is damaged or cut short")
	}
	var total uint64
	for _, file := range archive.File {
		total += min(file.UncompressedSize64, MaxWorkbookBytes+1)
	}
	switch {
	case total > MaxWorkbookBytes || total > freeExpansion && total > maxExpansion*uint64(len(packed)):
		return errLargeArchive
	case slices.ContainsFunc(archive.File, func(file *zip.File) bool { return strings.HasSuffix(file.Name, "workbook.xml") }):
		t.Format = "xlsx"
		return t.readWorkbook(ctx, packed, opts)
	case slices.ContainsFunc(archive.File, isNPY):
		t.Format = "npz"
		return t.readNPZ(ctx, archive, opts)
	}
	return fault.Input("it is a zip archive, but neither an xlsx workbook nor an .npz file: unpack it, or save it as xlsx or CSV")
}

// gunzipper unpacks the members of a gzip file. Like the gzip program, it passes
// over the zeros with which tapes, cards and transfers pad a file to a whole block.
type gunzipper struct {
	packed *bufio.Reader
	member gzip.Reader
}

func newGunzipper(packed *bufio.Reader) (*gunzipper, error) {
	g := &gunzipper{packed: packed}
	return g, g.nextMember()
}

// nextMember returns io.EOF if there is none.
func (g *gunzipper) nextMember() error {
	for {
		c, err := g.packed.ReadByte()
		if err != nil {
			return err
		}
		if c != 0 {
			_ = g.packed.UnreadByte() // It has just been read.
			break
		}
	}
	err := g.member.Reset(g.packed)
	g.member.Multistream(false)
	return err
}

func (g *gunzipper) Read(p []byte) (int, error) {
	for {
		n, err := g.member.Read(p)
		if errors.Is(err, io.EOF) {
			err = g.nextMember()
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
}
