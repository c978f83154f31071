package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

const (
	entrySize = 200
	batchSize = 1000
	heapLimit = 64 // MiB.
)

// step is what one stage of a journal's life took.
type step struct{ seconds, heap float64 }

// life is a journal that is appended to, fetched, and opened again.
type life struct {
	steps     [3]step
	fileBytes int64
}

func disk(ctx context.Context) error {
	if *entries < 1 {
		return errors.New("--entries must be above zero")
	}
	small, err := live(ctx, *entries)
	if err != nil {
		return err
	}
	large, err := live(ctx, 10**entries)
	if err != nil {
		return err
	}
	t := report.Table{
		Title: "A large journal on disk",
		Method: fmt.Sprintf("One node appends entries of %d B in batches of %d while it is alone. A second node then starts on loopback, and reads each entry as it arrives. "+
			"Last, that one starts again alone, opens its journal and reads the last entry. Both nodes run in one process. "+
			"The heap is its highest, garbage included, sampled every 5 ms. The author's file has %.0f and %.0f MiB.",
			entrySize, batchSize, float64(small.fileBytes)/(1<<20), float64(large.fileBytes)/(1<<20)),
		Columns: []string{"Step", "Entries", "Time, s", "Entries/s", "Heap, MiB", "Target"},
	}
	for i, s := range []struct {
		name string
		rate int // The least, or 0 if the step has a second.
	}{{"Append", 10_000}, {"Fetch", 5000}, {"Open again", 0}} {
		add := func(count int, got step, target string) {
			rate := ""
			if s.rate > 0 {
				rate = report.Count(float64(count) / got.seconds)
			}
			t.Add(s.name, report.Count(count), fmt.Sprintf("%.3f", got.seconds), rate, fmt.Sprintf("%.1f", got.heap), target)
		}
		one, ten := small.steps[i], large.steps[i]
		pace := report.Target("1 s", one.seconds < 1)
		if s.rate > 0 {
			pace = report.Target(report.Count(s.rate)+" a second", float64(*entries)/one.seconds >= float64(s.rate))
		}
		add(*entries, one, pace+"; "+report.Target(fmt.Sprint(heapLimit, " MiB"), one.heap <= heapLimit))
		add(10**entries, ten, report.Target("ten times the time", ten.seconds <= 10*one.seconds)+"; "+report.Target("no more heap", ten.heap <= one.heap))
	}
	t.Print()
	return nil
}

func live(ctx context.Context, count int) (l life, err error) {
	dir, errDir := os.MkdirTemp(*folder, "journal-")
	defer func() { _ = os.RemoveAll(dir) }() // It is a temporary folder.
	port, errPort := rig.FreePort()
	if err := cmp.Or(errDir, errPort); err != nil {
		return l, err
	}
	var nodes []*mchannel.Node
	closeAll := func() {
		for _, node := range nodes {
			_ = node.Close() // Closing twice does no harm, and all is on disk.
		}
	}
	defer closeAll()
	// run starts a node, opens its journal and uses it. After an error it does nothing.
	run := func(name string, use func(*journal.Journal) error) step {
		stop := measure()
		var node *mchannel.Node
		var j *journal.Journal
		if err == nil {
			node, err = mchannel.Start(mchannel.Config{Name: name, StateDir: filepath.Join(dir, name), Interfaces: []string{"127.0.0.1"}, Port: port})
		}
		if err == nil {
			nodes = append(nodes, node)
			j, err = journal.Open(node, "bench", journal.Config{MaxBytes: 64 << 30})
		}
		if err == nil {
			err = use(j)
		}
		return stop()
	}

	var beforeLast journal.Position
	l.steps[0] = run("author", func(j *journal.Journal) error { return fill(ctx, j, count) })
	l.steps[1] = run("latecomer", func(j *journal.Journal) (err error) {
		beforeLast, err = read(ctx, j, 0, 0, count)
		return err
	})
	closeAll()
	l.steps[2] = run("latecomer", func(j *journal.Journal) error {
		_, err := read(ctx, j, beforeLast, count-1, count)
		return err
	})
	files, _ := filepath.Glob(filepath.Join(dir, "author", "*.journal")) // The pattern is well formed.
	for _, file := range files {
		if info, err := os.Stat(file); err == nil {
			l.fileBytes += info.Size()
		}
	}
	return l, err
}

// fill appends entries that start with their number.
func fill(ctx context.Context, j *journal.Journal, count int) error {
	for first := 0; first < count; first += batchSize {
		batch := make([][]byte, min(batchSize, count-first))
		for i := range batch {
			batch[i] = make([]byte, entrySize)
			binary.LittleEndian.PutUint64(batch[i], uint64(first+i))
		}
		_, err := j.Append(batch...)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// read checks the entries from next up to end, and returns the position before the last.
func read(ctx context.Context, j *journal.Journal, after journal.Position, next, end int) (journal.Position, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute+time.Duration(end-next)*time.Millisecond)
	defer cancel()
	for event, err := range j.Follow(ctx, after) {
		if err != nil {
			return after, fmt.Errorf("at entry %d: %w", next, err)
		}
		if e, ok := event.(journal.Entry); !ok || len(e.Data) != entrySize || binary.LittleEndian.Uint64(e.Data) != uint64(next) {
			return after, fmt.Errorf("in the place of entry %d came %+v", next, event)
		}
		next++
		if next == end {
			return after, nil
		}
		after = event.Position()
	}
	return after, fmt.Errorf("entry %d did not come: %w", next, ctx.Err())
}

// measure watches the time and the heap until stop is called.
func measure() (stop func() step) {
	runtime.GC()
	start, done, highest := time.Now(), make(chan struct{}), make(chan uint64)
	go func() {
		heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		var most uint64
		for tick, running := time.Tick(5*time.Millisecond), true; running; {
			select {
			case <-tick:
			case <-done:
				running = false
			}
			metrics.Read(heap)
			most = max(most, heap[0].Value.Uint64())
		}
		highest <- most
	}()
	return func() step {
		took := time.Since(start)
		close(done)
		return step{took.Seconds(), float64(<-highest) / (1 << 20)}
	}
}
