// Private measures what a private message costs in the emulator. It uses only what the
// first release has, so that a copy of this folder measures that too.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

var (
	seeds = flag.Uint("seeds", 20, "how many seeds a figure is the mean of")
	hops  = flag.Int("hops", 1, "how far apart the two members are")
	size  = flag.Int("size", 100, "the bytes in a message")
)

const (
	later  = 50
	settle = time.Minute
	pause  = 10 * time.Second
)

// cost is what some messages took, in all.
type cost struct{ milliseconds, frames, bytes float64 }

func (c *cost) add(other cost, weight float64) {
	c.milliseconds += weight * other.milliseconds
	c.frames += weight * other.frames
	c.bytes += weight * other.bytes
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if *seeds < 1 || *hops < 1 || *size < 0 {
		log.Fatal("--seeds and --hops must be above zero, and --size not below")
	}
	var first, next cost
	for seed := range uint64(*seeds) {
		// The frames of a twin that sends nothing are taken off.
		for _, twin := range []struct {
			sends  bool
			weight float64
		}{{true, 1}, {false, -1}} {
			costs, err := run(seed+1, twin.sends)
			if err != nil {
				log.Fatalf("seed %d: %v", seed+1, err)
			}
			first.add(costs[0], twin.weight/float64(*seeds))
			for _, c := range costs[1:] {
				next.add(c, twin.weight/float64(*seeds)/later)
			}
		}
	}
	fmt.Printf("A line on the ideal medium, with --hops %d and --size %d. One message goes every %v, from %v after the start. "+
		"Frames and bytes are all, less those of an equally long rest. Each figure is the mean of %d seeds.\n\n", *hops, *size, pause, settle, *seeds)
	fmt.Println("| Message | Latency, ms | Frames | Bytes |\n|---|---|---|---|")
	fmt.Printf("| The first | %.2f | %.1f | %.0f |\n", first.milliseconds, first.frames, first.bytes)
	fmt.Printf("| Each of %d later ones | %.2f | %.1f | %.0f |\n", later, next.milliseconds, next.frames, next.bytes)
}

// run returns the cost of each pause, at whose start one end of a line may send to the other.
func run(seed uint64, sends bool) (costs []cost, err error) {
	g, err := topology.Line(*hops + 1)
	if err != nil {
		return nil, err
	}
	n, err := emulator.New(g, emulator.Config{Seed: seed})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	from, errFrom := n.Node(1).Join("private")
	to, errTo := n.Node(n.Len()).Join("private")
	if err := errors.Join(errFrom, errTo); err != nil {
		return nil, err
	}
	var arrivedAt time.Duration
	to.Listen(func(e mchannel.Event) {
		if _, is := e.(mchannel.Message); is {
			arrivedAt = n.Now()
		}
	})
	n.Run(settle)
	for range 1 + later {
		var c cost
		began := n.Now()
		c.add(used(n), -1)
		if sends {
			n.After(0, func() { err = from.SendTo(context.Background(), n.Node(n.Len()).Self(), make([]byte, *size)) })
		}
		n.Run(pause)
		if sends && (err != nil || arrivedAt < began) {
			return nil, errors.Join(errors.New("a message did not arrive"), err)
		}
		c.add(used(n), 1)
		c.milliseconds = max(arrivedAt-began, 0).Seconds() * 1000
		costs = append(costs, c)
	}
	return costs, nil
}

func used(n *emulator.Network) cost {
	s := n.Stats()
	sum := func(c emulator.Counts) float64 { return float64(c.Data + c.Ack + c.Control) }
	return cost{frames: sum(s.Frames), bytes: sum(s.Bytes)}
}
