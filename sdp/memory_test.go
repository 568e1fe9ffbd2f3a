package sdp

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestTightestLimit(t *testing.T) {
	const gib = 1 << 30
	for name, c := range map[string]struct {
		container, addresses, data string
		least, most                int64
	}{
		"machine":   {container: "max", addresses: "unlimited", data: "unlimited", least: 8 * gib, most: 8 * gib},
		"container": {container: "2147483648", addresses: "68719476736", data: "unlimited", least: 2 * gib, most: 2 * gib},
		// The process has mapped 1 GiB already.
		"ulimit -v": {container: "max", addresses: "2147483648", data: "unlimited", least: gib / 2, most: gib},
		"ulimit -d": {container: "max", addresses: "unlimited", data: "1073741824", least: gib / 2, most: gib},
	} {
		limit := tightestLimit(fstest.MapFS{
			"proc/meminfo":             {Data: []byte("MemTotal:  8388608 kB\n")},
			"sys/fs/cgroup/memory.max": {Data: []byte(c.container + "\n")},
			"proc/self/status":         {Data: []byte("VmSize:\t 1048576 kB\nVmData:\t 65536 kB\n")},
			"proc/self/limits": {Data: []byte(
				"Max data size  " + c.data + "  unlimited  bytes\nMax address space  " + c.addresses + "  unlimited  bytes\n")},
		}, 0)
		if limit.bytes < c.least || limit.bytes > c.most || !strings.Contains(limit.name, name) {
			t.Errorf("%s: got %+v", name, limit)
		}
	}
}
