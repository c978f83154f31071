package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
)

const (
	minHops = 4
	// flowing is for how long messages must arrive again before a stall counts as over.
	flowing = 2 * time.Second
)

var errNoLink = errors.New("no link is both needed by the flow and spare in the graph")

// cutLinks runs the trials. All systems try the same pairs in the same order.
func (s *site) cutLinks(ctx context.Context, note func(string, float64)) error {
	var pairs [][2]int
	for from := 1; from <= s.config.Nodes; from++ {
		distance := hops(s.arcs(), from, nil)
		for to := 1; to <= s.config.Nodes; to++ {
			if distance[to] >= minHops {
				pairs = append(pairs, [2]int{from, to})
			}
		}
	}
	order := rand.New(rand.NewPCG(1, 1)).Perm(len(pairs))
	for done, tried := 0, 0; done < *trials; tried++ {
		if tried == min(len(pairs), 10**trials) {
			return fmt.Errorf("in %d flows: %w", tried, errNoLink)
		}
		pair := pairs[order[tried]]
		switch err := s.cutTrial(ctx, pair[0], pair[1], tried, note); {
		case err == nil:
			done++
		case !errors.Is(err, errNoLink):
			return fmt.Errorf("the flow from %d to %d: %w", pair[0], pair[1], err)
		}
	}
	return nil
}

func (s *site) cutTrial(ctx context.Context, from, to, number int, note func(string, float64)) error {
	f, err := s.startFlow(from, to, fmt.Sprintf("flow %d;", number))
	if err != nil {
		return err
	}
	defer f.stop()
	if _, err := rig.Until(ctx, *limit, func() bool { return f.steadySince(time.Time{}) }); err != nil {
		return fmt.Errorf("before the cut: %w", err)
	}
	link, err := s.neededLink(ctx, f)
	if err != nil {
		return err
	}
	report.Notef("%s: cutting %d-%d under the flow from %d to %d", s.system, link[0], link[1], from, to)
	before := time.Now()
	if err := s.Cut(link[0], link[1]); err != nil {
		return err
	}
	cut := time.Now()
	if _, err := rig.Until(ctx, *limit+flowing, func() bool { return f.steadySince(cut) }); err != nil && !errors.Is(err, rig.ErrTimeout) {
		return err
	}
	for measure, arrivals := range f.arrivals {
		note(measure, longestGap(arrivals.Times(f.mark), before, time.Now()).Seconds())
	}
	f.stop()
	if err := s.Mend(link[0], link[1]); err != nil {
		return err
	}
	return rig.Sleep(ctx, 5*time.Second)
}

// neededLink watches the flow's frames for a second. It returns a link without
// which none of them would have led to the destination, even by being overheard,
// and which has a way round it. Of several it takes the middle one.
func (s *site) neededLink(ctx context.Context, f *flow) (link [2]int, err error) {
	carried, err := s.carriers(ctx, f.mark)
	if err != nil {
		return link, err
	}
	distance := hops(carried, f.from, nil)
	if distance[f.to] == 0 {
		return link, errors.New("the capture shows no path")
	}
	var links [][2]int
	for _, arc := range carried {
		same := func(a [2]int) bool { return a == arc || a == [2]int{arc[1], arc[0]} }
		if distance[arc[0]] < distance[arc[1]] && hops(carried, f.from, same)[f.to] == 0 && hops(s.arcs(), f.from, same)[f.to] > 0 {
			links = append(links, arc)
		}
	}
	if len(links) == 0 {
		return link, errNoLink
	}
	slices.SortFunc(links, func(a, b [2]int) int { return distance[a[0]] - distance[b[0]] })
	return links[len(links)/2], nil
}

// carriers returns the arcs that frames with the mark cross.
func (s *site) carriers(ctx context.Context, mark string) (carried [][2]int, err error) {
	path := filepath.Join(s.Home(1), "flow.pcap")
	stop, err := s.Capture(path)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(rig.Sleep(ctx, time.Second), stop()); err != nil {
		return nil, err
	}
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	frames := splitCapture(file)
	for _, arc := range s.arcs() {
		if slices.ContainsFunc(frames, func(frame []byte) bool {
			to, from, broadcast := frame[:6], frame[6:12], frame[0]&1 == 1
			return bytes.Equal(from, s.Hardware(arc[0])) && (broadcast || bytes.Equal(to, s.Hardware(arc[1]))) && bytes.Contains(frame, []byte(mark))
		}) {
			carried = append(carried, arc)
		}
	}
	return carried, nil
}

// longestGap returns the longest time without an arrival that reaches into the span.
func longestGap(arrivals []time.Time, start, end time.Time) (longest time.Duration) {
	last := start
	for _, at := range append(slices.Clone(arrivals), end) {
		if at.After(start) {
			longest = max(longest, at.Sub(last))
		}
		last = at
	}
	return longest
}

// splitCapture returns the frames of a file from Lab.Capture.
func splitCapture(file []byte) (frames [][]byte) {
	const fileHeader, recordHeader = 24, 16
	for rest := file[fileHeader:]; len(rest) > 0; {
		end := recordHeader + binary.LittleEndian.Uint32(rest[8:])
		frames, rest = append(frames, rest[recordHeader:end]), rest[end:]
	}
	return frames
}
