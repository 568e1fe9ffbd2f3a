package sdp

import (
	"io/fs"
	"os"
	"runtime/metrics"
	"strconv"
	"strings"
)

// memoryLimit is a number of bytes, with the words for what sets it.
type memoryLimit struct {
	bytes int64
	name  string
}

// availableMemory returns the tightest limit on what a solve may allocate.
func availableMemory() memoryLimit {
	idle := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(idle)
	return tightestLimit(os.DirFS("/"), int64(idle[0].Value.Uint64()+idle[1].Value.Uint64()))
}

// tightestLimit reads Linux's accounts of the machine, the container and the
// process, of whose heap idle bytes can be used again. Elsewhere it assumes 16 GiB.
func tightestLimit(root fs.FS, idle int64) memoryLimit {
	limit := memoryLimit{bytes: 16 << 30, name: "the limit"}
	if kilobytes, ok := numberAfter(root, "proc/meminfo", "MemTotal:"); ok {
		limit = memoryLimit{bytes: kilobytes << 10, name: "the machine's memory"}
	}
	if bytes, ok := numberAfter(root, "sys/fs/cgroup/memory.max", ""); ok && bytes < limit.bytes {
		limit = memoryLimit{bytes: bytes, name: "the container's limit"}
	}
	for _, resource := range []struct{ limit, used, name string }{
		{limit: "Max address space", used: "VmSize:", name: "what is usable of the limit on address space (ulimit -v)"},
		{limit: "Max data size", used: "VmData:", name: "what is usable of the limit on data (ulimit -d)"},
	} {
		allowed, limited := numberAfter(root, "proc/self/limits", resource.limit)
		used, _ := numberAfter(root, "proc/self/status", resource.used)
		// Passing such a limit kills a Go program, so the estimate gets a margin: the
		// heap grows by arenas, and garbage lingers until it is collected.
		const arena, garbageShare = 64 << 20, 3
		room := max(allowed-used<<10-arena, 0) + idle
		if room -= room / garbageShare; limited && room < limit.bytes {
			limit = memoryLimit{bytes: room, name: resource.name}
		}
	}
	return limit
}

// numberAfter returns the number that follows a label in a file. There is none
// where the file says "unlimited" or "max".
func numberAfter(root fs.FS, path, label string) (int64, bool) {
	content, err := fs.ReadFile(root, path)
	_, rest, found := strings.Cut(string(content), label)
	words := strings.Fields(rest)
	if err != nil || !found || len(words) == 0 {
		return 0, false
	}
	number, err := strconv.ParseInt(words[0], 10, 64)
	return number, err == nil
}
