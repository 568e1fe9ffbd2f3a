package cli

import (
	"context"
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
)

// writes records what a command puts out. It has a lock because an interrupt
// discards the drafts while the command may still be running.
type writes struct {
	lock    sync.Mutex
	drafts  []draft
	written []string
	// eraseBar takes any progress bar off the terminal.
	eraseBar func()
	// answered says that the one object of --json has been printed.
	answered atomic.Bool
}

// draft is a hidden file that is to replace target, which the user calls name.
type draft struct{ path, target, name string }

type writesKey struct{}

// recordWrites returns a context in which writeFiles notes its files.
func recordWrites(ctx context.Context) context.Context {
	return context.WithValue(ctx, writesKey{}, &writes{eraseBar: func() {}})
}

// writesOf returns the record that ctx keeps.
func writesOf(ctx context.Context) *writes {
	if record, ok := ctx.Value(writesKey{}).(*writes); ok {
		return record
	}
	return &writes{eraseBar: func() {}}
}

// newDraft creates a draft beside the named file, with the mode of the existing one, if any.
func (w *writes) newDraft(ctx context.Context, name string, existing fs.FileInfo) (*os.File, error) {
	target, mode := name, fs.FileMode(0o666)
	if resolved, err := filepath.EvalSymlinks(name); err == nil && existing != nil {
		target, mode = resolved, existing.Mode().Perm()
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	// Nothing would remove a draft that was made after the interrupt.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	path := filepath.Join(filepath.Dir(target), ".sysid-"+rand.Text())
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, err
	}
	w.drafts = append(w.drafts, draft{path: path, target: target, name: name})
	if existing != nil {
		_ = file.Chmod(mode) // It undoes the umask. Some file systems have no modes.
	}
	return file, nil
}

// commit moves all drafts to their places, unless the command was interrupted first.
func (w *writes) commit(ctx context.Context) error {
	w.lock.Lock()
	defer w.lock.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	for _, d := range w.drafts {
		if err := os.Rename(d.path, d.target); err != nil {
			return fmt.Errorf("cannot write %s: %w", d.target, err)
		}
		w.written = append(w.written, d.name)
	}
	return nil
}

func (w *writes) discardDrafts() {
	w.lock.Lock()
	defer w.lock.Unlock()
	for _, d := range w.drafts {
		_ = os.Remove(d.path) // Gone already once it has been renamed.
	}
	w.drafts = nil
}

// files returns the names of the files that are in their places.
func (w *writes) files() []string {
	w.lock.Lock()
	defer w.lock.Unlock()
	return slices.Clone(w.written)
}
