package journalsim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/mchannel/journal"
)

// books hold what was written, apart from what any journal says.
type books struct {
	entries  []*entry
	written  map[string]*entry // By mark.
	breaches []string
	// replaced says that some disk was restored or overwritten.
	replaced   bool
	healedAt   time.Duration
	deliveries int
}

type entry struct {
	mark   string // The start of its data.
	data   []byte
	id     journal.ID
	author *device
	to     *device // Nil for all.
	at     time.Duration
	past   []*entry
	// safe says that it is on some disk that has not been replaced since, and refused that it never was.
	safe, refused bool
}

func (e *entry) String() string { return e.mark }

// reader is what has been read from one disk and the disks that it was copied from.
type reader struct {
	position journal.Position
	whole    map[*entry]bool
	placed   map[journal.ID]int // In the causal order, by its Entry or its Pending.
	arrived  map[journal.ID]bool
	order    []*entry
	expired  []*entry // Those whose log may have been forgotten before the disk was copied.
	gaps     int
	// owners are the devices that have had the disk, whose private entries it may show.
	owners []*device
}

func (r reader) clone() reader {
	r.whole, r.placed, r.arrived = maps.Clone(r.whole), maps.Clone(r.placed), maps.Clone(r.arrived)
	r.order, r.owners, r.expired = slices.Clone(r.order), slices.Clone(r.owners), slices.Clone(r.expired)
	return r
}

// had returns what a new entry must follow. Any owner of the disk may have forgotten what was past its age.
func (d *device) had(now time.Duration) []*entry {
	return slices.DeleteFunc(slices.Clone(d.order), func(e *entry) bool {
		return slices.ContainsFunc(d.owners, func(o *device) bool { return o.config.MaxAge > 0 && now-e.at > o.config.MaxAge })
	})
}

func (w *world) breach(format string, args ...any) {
	w.tell("BREACH: "+format, args...)
	if len(w.breaches) < 3 || w.sabotage != nil {
		w.breaches = append(w.breaches, fmt.Sprintf("at %.3f s: ", w.Now().Seconds())+fmt.Sprintf(format, args...))
	}
}

// noteReplaced is called before a disk is lost, with whatever only it had. That may be the past of
// an entry that another member holds back, but never of one that it has shown.
func (w *world) noteReplaced(d *device) {
	w.replaced = true
	d.own()
	for _, e := range w.entries {
		e.safe = false // Until it is seen again.
	}
	w.noteSurvivors(d)
}

func (d *device) own() {
	if d.whole == nil {
		d.whole, d.placed, d.arrived = map[*entry]bool{}, map[journal.ID]int{}, map[journal.ID]bool{}
	}
	if !slices.Contains(d.owners, d) {
		d.owners = append(d.owners, d)
	}
}

// noteSurvivors marks the entries that some device has shown, other than those given.
func (w *world) noteSurvivors(except ...*device) {
	for _, d := range w.devices {
		if slices.Contains(except, d) {
			continue
		}
		w.read(d)
		for e := range d.whole {
			e.safe = true
		}
	}
}

// read takes a device's new events, and checks each.
func (w *world) read(d *device) {
	d.own()
	if !d.running() {
		return
	}
	var events []journal.Event
	for event, err := range d.journal.Read(d.position) {
		if err != nil {
			w.breach("%d cannot read: %v", d.vertex, err)
			return
		}
		events = append(events, event)
	}
	if w.sabotage != nil {
		events = w.sabotage(events)
	}
	for _, event := range events {
		d.position = max(d.position, event.Position())
		switch e := event.(type) {
		case journal.Pending:
			w.place(d, e.ID)
		case journal.Entry:
			w.checkEntry(d, e)
		case journal.Arrived:
			defer w.checkArrived(d, e) // It has the receiver read.
		case journal.Gap:
			w.tell("%d has a gap from %v", d.vertex, e.From)
			d.gaps++
		}
	}
}

func (w *world) place(d *device, id journal.ID) {
	if _, placed := d.placed[id]; placed {
		w.breach("%d has %v in two places", d.vertex, id)
	}
	d.placed[id] = len(d.placed)
}

func (w *world) checkEntry(d *device, got journal.Entry) {
	e := w.written[string(got.Data[:bytes.IndexByte(got.Data, '>')+1])]
	w.tell("%d reads %v, %v", d.vertex, e, got.ID)
	switch {
	case e == nil || !bytes.Equal(got.Data, e.data) || got.Key != e.author.key || got.ID.IsZero() || !e.id.IsZero() && got.ID != e.id:
		w.breach("%d has read %.20q as %v, which nobody wrote so", d.vertex, got.Data, got.ID)
		return
	case e.refused:
		w.breach("%d has read %v, whose Append failed", d.vertex, e)
	case d.whole[e]:
		w.breach("%d has read %v twice", d.vertex, e)
	case got.Private != (e.to != nil) || got.Private && !slices.Contains(d.owners, e.to) && !slices.Contains(d.owners, e.author):
		w.breach("%d has read the private %v", d.vertex, e)
	}
	if _, pending := d.placed[got.ID]; !pending {
		w.place(d, got.ID)
	}
	e.id, d.whole[e], d.order = got.ID, true, append(d.order, e)
	w.deliveries++
	for _, earlier := range e.past {
		if _, placed := d.placed[earlier.id]; !placed && !earlier.id.IsZero() && earlier.to == nil && d.gaps == 0 {
			w.breach("%d has read %v without %v, and with no gap", d.vertex, e, earlier)
		}
	}
}

func (w *world) checkArrived(d *device, got journal.Arrived) {
	i := slices.IndexFunc(w.entries, func(e *entry) bool { return e.id == got.ID })
	if i < 0 || w.entries[i].to == nil || d.arrived[got.ID] {
		w.breach("%d is told that %v has arrived", d.vertex, got.ID)
		return
	}
	d.arrived[got.ID] = true
	e := w.entries[i]
	w.read(e.to)
	if e.to.running() && !e.to.whole[e] && e.to.gaps == 0 && !w.replaced {
		w.breach("%d is told that %v has arrived, which it has not", d.vertex, e)
	}
}

// checkOrder holds across a gap too, except where entries were dropped: one that is lost may be
// the only link between two that are not.
func (w *world) checkOrder(d *device) {
	for _, e := range d.order {
		for _, earlier := range e.past {
			sameRun := strings.HasPrefix(earlier.id.String(), e.id.String()[:16])
			if at, placed := d.placed[earlier.id]; placed && at > d.placed[e.id] && (sameRun || !w.bounded || d.gaps == 0) {
				w.breach("%d has read %v before %v", d.vertex, e, earlier)
			}
		}
	}
}

// converge checks what must hold once all have been together for a while.
func (w *world) converge() {
	w.heal()
	w.healedAt = w.Now()
	w.Run(2 * time.Minute)
	before := w.messages()
	w.Run(5 * time.Minute)
	// A member may announce its digest, and once ask whether another has its last entries, which is answered.
	if sent := w.messages() - before; sent > 3*uint64(w.Len()*w.Len()) || sent > 3*uint64(w.Len()) && !w.bounded {
		w.breach("%d messages were sent at rest", sent)
	}
	w.noteSurvivors()
	for _, d := range w.devices {
		w.checkOrder(d)
		for _, e := range w.entries {
			w.checkFate(d, e)
		}
		if d.gaps > 0 && !w.bounded && !w.replaced {
			w.breach("%d has a gap, though nothing was lost", d.vertex)
		}
	}
}

func (w *world) checkFate(d *device, e *entry) {
	switch {
	case e.to != nil && !slices.Contains(d.owners, e.to) && !slices.Contains(d.owners, e.author) && d.disk.holds([]byte(e.mark)):
		w.breach("the disk of %d holds the text of the private %v", d.vertex, e)
	case !e.safe || w.bounded && d.gaps > 0:
	case w.bounded && d.awaits(e) && !w.kept(e): // Its Pending says that it is missing.
	case !d.whole[e] && w.forgotten(e):
	case e.to == nil && !d.whole[e]:
		w.breach("%d never got %v", d.vertex, e)
	case d == e.to && !d.whole[e] && !w.replaced:
		w.breach("%d never got the private %v", d.vertex, e)
	case d == e.author && e.to != nil && !d.arrived[e.id] && !w.replaced && !w.bounded:
		w.breach("%d never learnt that %v has arrived", d.vertex, e)
	}
}

func (d *device) awaits(e *entry) bool {
	_, placed := d.placed[e.id]
	return placed && !d.whole[e]
}

// kept reports whether some device still shows an entry whole.
func (w *world) kept(e *entry) bool {
	for _, d := range w.devices {
		for event, err := range d.journal.Read(0) {
			if got, whole := must(event, err).(journal.Entry); whole && got.ID == e.id {
				return true
			}
		}
	}
	return false
}

// forgotten reports whether all who have had an entry were free to forget its log before the last meeting.
func (w *world) forgotten(e *entry) bool {
	return w.bounded && !w.kept(e) && !slices.ContainsFunc(w.devices, func(d *device) bool {
		return d.whole[e] && !d.mayForget(e, w.healedAt) && !slices.Contains(d.expired, e)
	})
}

func (d *device) mayForget(e *entry, at time.Duration) bool {
	return d.config.MaxAge > 0 && at-e.at >= 2*d.config.MaxAge
}

func (w *world) messages() (count uint64) {
	for v := 1; v <= w.Len(); v++ {
		count += w.Node(v).Stats()["channel.messages_sent"]
	}
	return count
}
