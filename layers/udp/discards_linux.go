package udp

import (
	"os"
	"strconv"
	"strings"
)

// A discardCounter reads the IPv4 statistics of the namespace in which it was opened. It is
// nil where that is forbidden, as on Android.
type discardCounter struct{ file *os.File }

func openDiscardCounter() *discardCounter {
	file, err := os.Open("/proc/thread-self/net/snmp")
	if err != nil {
		return nil
	}
	return &discardCounter{file}
}

// count returns how many packets the kernel got and neither delivered nor forwarded: those
// for another subnet, from its own address, or stopped by rp_filter or a firewall.
func (c *discardCounter) count() (n uint64, known bool) {
	if c == nil {
		return 0, false
	}
	var buffer [1024]byte
	size, _ := c.file.ReadAt(buffer[:], 0) // What is missing is unknown.
	return parseDiscards(string(buffer[:size]))
}

// parseDiscards reads the first two lines, which hold IP's names and their values.
func parseDiscards(text string) (n uint64, known bool) {
	lines := strings.SplitN(text, "\n", 3)
	if len(lines) < 3 {
		return 0, false
	}
	names, values := strings.Fields(lines[0]), strings.Fields(lines[1])
	var sum int64
	for i, name := range names[:min(len(names), len(values))] {
		value, _ := strconv.ParseInt(values[i], 10, 64) // The first is the word "Ip:".
		switch name {
		case "InReceives":
			sum, known = sum+value, true
		case "ReasmOKs":
			sum += value
		case "InDelivers", "ForwDatagrams", "ReasmReqds":
			sum -= value
		}
	}
	return uint64(max(sum, 0)), known
}

func (c *discardCounter) close() {
	if c != nil {
		_ = c.file.Close() // It was only read.
	}
}
