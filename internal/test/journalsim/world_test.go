package journalsim

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/topology"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const year = 365 * 24 * time.Hour

// world is devices whose links come and go.
type world struct {
	*emulator.Network
	random  *rand.Rand
	devices []*device
	// bounded says that some devices keep little, or not for long.
	bounded bool
	key     secure.Key
	story   io.Writer
	// sabotage, if set, changes what each read gives.
	sabotage sabotage
	books
}

type device struct {
	vertex  int
	key     mchannel.PublicKey
	config  journal.Config
	disk    *disk
	journal *journal.Journal // Nil while it is off.
	clock   time.Duration    // How wrong its wall clock is.
	backup  *image
	reader
}

// image is a disk as it once was, with what had been read from it.
type image struct {
	memory *store.Memory
	reader reader
}

func newWorld(seed uint64, story io.Writer, s sabotage) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 18)), story: story, sabotage: s, bounded: seed%4 == 3}
	w.written = map[string]*entry{}
	g, size := &topology.Graph{Vertices: make([]topology.Vertex, 0, 6)}, 3+w.random.IntN(4)
	bandwidth := pick(w, int64(0), 0, 500_000)
	for v := 1; v <= size; v++ {
		g.Vertices = append(g.Vertices, topology.Vertex{Label: fmt.Sprint("n", v)})
		for other := 1; other < v; other++ {
			g.Links = append(g.Links, topology.Link{From: other, To: v, Settings: topology.Settings{Bandwidth: bandwidth}})
		}
	}
	config := emulator.Config{Seed: seed, Medium: pick(w, "", "", "wifi"), Loss: pick(w, 0, 0, 0.2)}
	config.Node.History, config.Node.Protocol = pick(w, 0, 0, 5*time.Second), pick(w, "", "", "", "", "FLOOD", "OMCAST")
	if w.random.IntN(4) == 0 {
		config.Node.Keys = []secure.Key{testKey()}
	}
	if w.random.IntN(4) == 0 {
		w.key = testKey()
	}
	w.Network = must(emulator.New(g, config))
	w.tell("%d devices, %+v, %q, history %v, bounded %v", size, config.Medium, config.Node.Protocol, config.Node.History, w.bounded)
	for v := 1; v <= size; v++ {
		d := &device{vertex: v, key: w.Node(v).Identity().Key(), config: journal.Config{Key: w.key}}
		if w.bounded {
			d.config.MaxBytes, d.config.MaxAge = pick(w, int64(0), 200<<10, 400<<10), pick(w, 0, 2*time.Minute, 20*time.Minute)
		}
		w.tell("%d keeps %d bytes, for %v", v, d.config.MaxBytes, d.config.MaxAge)
		d.own()
		w.devices = append(w.devices, d)
		w.boot(d, store.NewMemory())
	}
	w.setLinks(func() bool { return false })
	return w
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *world) tell(format string, args ...any) {
	if w.story != nil {
		fmt.Fprintf(w.story, "%9.3f %s\n", w.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) setLinks(up func() bool) {
	var links []string
	for a := 1; a <= w.Len(); a++ {
		for b := 1; b < a; b++ {
			if up() {
				w.Mend(a, b)
				links = append(links, fmt.Sprint(b, "-", a))
			} else {
				w.Cut(a, b)
			}
		}
	}
	w.tell("links %v", links)
}

// boot opens a device's journal on a node that has just started.
func (w *world) boot(d *device, memory *store.Memory) {
	run := &disk{Memory: memory}
	run.onDeath = func() {
		w.tell("%d loses power at a write, which lands: %v", d.vertex, run.lands)
		w.SetRadio(d.vertex, false) // Nothing gets out after it.
		w.After(0, func() {
			if d.disk == run {
				w.powerOff(d)
			}
		})
	}
	config, node := d.config, w.Node(d.vertex)
	friend.Of(&config).Store = run
	friend.Of(&config).Wall = func() time.Time { return node.Now().Add(d.clock) }
	d.disk, d.journal = run, must(journal.Open(node, "team", config))
}

func (w *world) powerOff(d *device) {
	d.disk.dead, d.journal = true, nil
	w.Crash(d.vertex)
}

func (w *world) restart(d *device, memory *store.Memory) {
	w.powerOff(d)
	must(w.Restart(d.vertex))
	w.SetRadio(d.vertex, true)
	w.boot(d, memory)
}

func (d *device) running() bool { return d.journal != nil && !d.disk.dead }

// step does one thing that the seed picks.
func (w *world) step() {
	d, other := pick(w, w.devices...), pick(w, w.devices...)
	switch n := w.random.IntN(20); {
	case n < 4:
		share := pick(w, 0, 0.2, 0.4, 1)
		w.setLinks(func() bool { return w.random.Float64() < share })
	case !d.running() || n == 4:
		d.clock = pick(w, d.clock, d.clock, -30*year, 5*year, 200*year, time.Minute)
		w.tell("%d restarts, with a clock that is off by %v", d.vertex, d.clock)
		w.restart(d, d.disk.Memory)
	case n == 5:
		w.tell("%d closes and restarts", d.vertex)
		must(0, d.journal.Close())
		w.restart(d, d.disk.Memory)
	case n < 8:
		d.disk.writesLeft, d.disk.lands = 1+w.random.IntN(6), w.random.IntN(2) == 0
	case n == 8:
		d.disk.full = !d.disk.full
		w.tell("%d has a full disk: %v", d.vertex, d.disk.full)
	case n == 9 && d.backup == nil:
		w.tell("%d is backed up", d.vertex)
		d.backup = w.imageOf(d)
	case n == 9:
		w.tell("%d is restored", d.vertex)
		w.replaceDisk(d, d.backup)
	case n == 10 && other != d && w.random.IntN(2) == 0:
		w.tell("%d gets a clone of the disk of %d", other.vertex, d.vertex)
		w.replaceDisk(other, w.imageOf(d))
	case n < 13:
		w.read(d)
	default:
		w.write(d, pick(w, nil, nil, nil, other))
	}
	w.Run(time.Duration(w.random.Int64N(int64(pick(w, time.Millisecond, 100*time.Millisecond, time.Second, 10*time.Second, 2*time.Minute)))))
}

func (w *world) imageOf(d *device) *image {
	r := d.clone()
	for _, e := range d.order {
		if d.mayForget(e, w.Now()) {
			r.expired = append(r.expired, e)
		}
	}
	return &image{d.disk.Clone(), r}
}

func (w *world) replaceDisk(d *device, with *image) {
	w.noteReplaced(d)
	d.reader = with.reader.clone()
	d.own()
	w.restart(d, with.memory.Clone())
}

// write appends a few entries at once, for all or for another device.
func (w *world) write(d, to *device) {
	if to == d {
		to = nil
	}
	w.read(d)
	var entries []*entry
	var data [][]byte
	for range pick(w, 1, 1, 1, 1, 2, 3, 12) {
		mark := fmt.Appendf(nil, "<entry %d>", len(w.entries))
		e := &entry{mark: string(mark), author: d, to: to, at: w.Now(), past: d.had(w.Now())}
		e.data = append(mark, bytes.Repeat([]byte{'.'}, pick(w, 0, 0, 0, 0, 0, 100, 100, 100, 2000, pick(w, 0, 16<<10-len(mark), 17_000, 45_000)))...)
		e.past = append(e.past, entries...)
		w.entries, w.written[e.mark], entries, data = append(w.entries, e), e, append(entries, e), append(data, e.data)
	}
	var ids []journal.ID
	var err error
	if to == nil {
		ids, err = d.journal.Append(data...)
	} else {
		ids, err = d.journal.AppendTo(to.key, data...)
	}
	w.tell("%d appends %v, private: %v: %v", d.vertex, entries, to != nil, err)
	if err != nil && !d.disk.dead && !d.disk.full && (!w.bounded || !errors.Is(err, mchannel.ErrFull)) {
		w.breach("Append on %d returned %v", d.vertex, err)
	}
	for i, e := range entries {
		e.refused = err != nil && (!d.disk.dead || !d.disk.lands)
		if err == nil {
			e.id, e.safe = ids[i], true
		}
	}
}

// heal ends all faults.
func (w *world) heal() {
	for _, d := range w.devices {
		d.disk.full, d.disk.writesLeft = false, 0
		if !d.running() {
			w.restart(d, d.disk.Memory)
		}
	}
	w.SetLoss(0)
	w.noteSurvivors()
	w.setLinks(func() bool { return true })
}
