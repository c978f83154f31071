package emulate

import (
	"bytes"
	"errors"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// profiles are the files for go tool pprof that were asked for.
type profiles struct {
	cpu, heap *os.File
	// The nodes are gone when a run returns, so the heap is recorded during it.
	snapshot bytes.Buffer
	next     time.Time
}

func startProfiles(cpuPath, heapPath string) (p *profiles, err error) {
	p = &profiles{}
	if heapPath != "" {
		p.heap, err = os.Create(heapPath)
		if err != nil {
			return nil, cli.BadInputf("--memprofile: %w", err)
		}
	}
	if cpuPath != "" {
		p.cpu, err = os.Create(cpuPath)
		if err == nil {
			err = pprof.StartCPUProfile(p.cpu)
		}
		if err != nil {
			_ = p.stop() // The first error is the one to report.
			return nil, cli.BadInputf("--cpuprofile: %w", err)
		}
	}
	return p, nil
}

// watchHeap records the heap as often as it can in a tenth of the run's time.
func (p *profiles) watchHeap() {
	if start := time.Now(); p.heap != nil && start.After(p.next) {
		runtime.GC()
		p.snapshot.Reset()
		_ = pprof.WriteHeapProfile(&p.snapshot) // A Buffer does not fail.
		p.next = start.Add(10 * time.Since(start))
	}
}

func (p *profiles) stop() (err error) {
	if p.cpu != nil {
		pprof.StopCPUProfile()
		err = p.cpu.Close()
	}
	if p.heap != nil {
		_, writeErr := p.snapshot.WriteTo(p.heap)
		err = errors.Join(err, writeErr, p.heap.Close())
	}
	return err
}
