package emulator_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

// Wi-Fi's retransmissions, and the hops of routed datagrams, are frames too.
func TestCaptureHoldsWhatTheReportCounts(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("tshark"); err != nil {
		sharedtest.Skip(t, "tshark is not installed")
	}
	var capture bytes.Buffer
	change := func(e *experiment) {
		e.Network.Medium, e.Network.Loss, e.Network.Node.Protocol, e.Size, e.Messages = "wifi", 0.1, "OMCAST", 3000, 3
	}
	g := must(topology.Line(4))
	r := run(t, g, func(e *experiment) { change(e); e.Network.Capture = &capture })
	if alone := run(t, g, change); alone.Trace != r.Trace {
		t.Error("the capture changes the run")
	}

	tshark := exec.CommandContext(t.Context(), "tshark", "-r", "-", "-o", "ip.check_checksum:TRUE", "-Y", "ip.checksum.status==1 && !_ws.malformed",
		"-T", "fields", "-e", "frame.time_epoch", "-e", "udp.length", "-e", "ip.src", "-e", "ip.dst")
	tshark.Stdin = &capture
	var frames, size, broadcasts uint64
	var last float64
	for line := range strings.Lines(string(must(tshark.Output()))) {
		var at float64
		var length uint64
		var from, to string
		if _, err := fmt.Sscan(line, &at, &length, &from, &to); err != nil || at < last || from == to || !strings.HasPrefix(from, "10.0.0.") {
			t.Fatalf("after %v s comes %q: %v", last, line, err)
		}
		frames, size, last = frames+1, size+20+length, at
		if to == "255.255.255.255" {
			broadcasts++
		}
	}
	all := func(c emulator.Counts) uint64 { return c.Data + c.Ack + c.Control }
	if frames != all(r.Frames) || size != all(r.Bytes) || broadcasts == 0 || broadcasts == frames || last > r.VirtualSeconds || last < r.VirtualSeconds-1 {
		t.Errorf("the capture has %d frames, %d of them broadcasts, and %d bytes up to %v s, for\n%v", frames, broadcasts, size, last, r)
	}
}

func TestCaptureThatFailsIsAnError(t *testing.T) {
	reader, writer := io.Pipe()
	_ = reader.Close()
	_, err := experiment{Network: emulator.Config{Capture: writer}}.Run(t.Context(), must(topology.Line(2)))
	if !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
