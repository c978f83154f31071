package topology

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

const (
	defaultStep     = 100 * time.Millisecond
	defaultDuration = 140 * time.Second
)

// WaypointConfig describes nodes that each walk straight to a random place,
// pause, and walk on.
type WaypointConfig struct {
	// Nodes, Width, Height and Range are as in [RadioConfig].
	Nodes         int
	Width, Height float64
	Range         float64
	// MinSpeed and MaxSpeed bound the speed of each walk, in m/s. If one is 0
	// they differ by a factor of two; if both are, they are 1 and 2.
	MinSpeed, MaxSpeed float64
	// Pause is how long a node rests after each walk.
	Pause time.Duration
	// Duration is how long the nodes move; 0 means 140 s. The network then
	// stays as it is.
	Duration time.Duration
	// Step is how often links are worked out; 0 means 100 ms.
	Step time.Duration
	// Seed picks the movement.
	Seed uint64
}

// Waypoint returns a network that moves by the random waypoint model. The
// vertices have their starting positions.
func Waypoint(c WaypointConfig) (*Graph, error) {
	f, err := newField(c.Nodes, c.Width, c.Height, c.Range)
	if err != nil {
		return nil, err
	}
	slow, fast := cmp.Or(c.MinSpeed, c.MaxSpeed/2, 1), cmp.Or(c.MaxSpeed, 2*c.MinSpeed, 2)
	if err := cmp.Or(checkSize("highest speed", fast), checkSize("lowest speed", slow)); err != nil {
		return nil, err
	}
	if slow > fast {
		return nil, fmt.Errorf("the lowest speed, %g, is above the highest, %g", slow, fast)
	}
	if c.Pause < 0 {
		return nil, fmt.Errorf("the pause %v is negative", c.Pause)
	}
	step := cmp.Or(c.Step, defaultStep)
	if fast*step.Seconds() > max(f.width, f.height) {
		return nil, fmt.Errorf("at %g m/s a node crosses the field within one step of %v; shorten the step", fast, step)
	}
	walkers := make([]walker, f.nodes)
	seeds := newRandom(c.Seed)
	for i := range walkers {
		// A source of its own keeps a node's path the same whatever the step.
		random := newRandom(seeds.Uint64())
		walkers[i] = newWalker(f.randomPoint(random), 0, func(point) (point, float64, time.Duration) {
			return f.randomPoint(random), slow + float64(random.Float64()*(fast-slow)), c.Pause
		})
	}
	return f.record("waypoint", walkers, cmp.Or(c.Duration, defaultDuration), step)
}

// ThreeAreasConfig describes three areas in a row, such as rooms. Nodes in one
// area hear each other, and reach the next area through bridges: nodes that
// stand still between the two.
type ThreeAreasConfig struct {
	// Nodes is how many there are, bridges included; 0 means 30.
	Nodes int
	// Bridges is how many nodes join one area to the next: 1 or 2. With 0 the
	// seed picks, for each of the two gaps.
	Bridges int
	// Pause is how long a node stays before it may switch areas; 0 means 30 s.
	Pause time.Duration
	// Switch is the chance that a node walks to another area after a pause; 0
	// means 0.25, and a negative value that none does.
	Switch float64
	// Speed is the walking speed in m/s; 0 means 2.
	Speed float64
	// Duration is how long the nodes move; 0 means 140 s. The network then
	// stays as it is.
	Duration time.Duration
	// Seed picks the places and the movement.
	Seed uint64
}

// With these sizes, in metres, no area hears another, and a bridge in the
// middle of a gap hears the whole of both of its areas.
const (
	areaSide  = 20.0
	areaGap   = 52.0
	areaRange = 50.0
)

// ThreeAreas returns the scenario on which the MChannel thesis evaluates
// OMCAST. The bridges are the last vertices. Vertices 1, 2 and 3 stay in the
// first, second and third area, so the network is always connected.
func ThreeAreas(c ThreeAreasConfig) (*Graph, error) {
	const pitch = areaSide + areaGap
	f := field{cmp.Or(c.Nodes, 30), 2*pitch + areaSide, areaSide, areaRange}
	pause, chance, speed := cmp.Or(c.Pause, 30*time.Second), cmp.Or(c.Switch, 0.25), cmp.Or(c.Speed, 2)
	switch least := 3 + 2*cmp.Or(c.Bridges, 2); {
	case c.Bridges < 0 || c.Bridges > 2:
		return nil, fmt.Errorf("the bridges between two areas must be 1 or 2, not %d", c.Bridges)
	case f.nodes < least:
		return nil, fmt.Errorf("three areas and their bridges need at least %d nodes, not %d", least, f.nodes)
	case pause < defaultStep:
		return nil, fmt.Errorf("the pause must be at least %v, not %v", defaultStep, pause)
	case !(chance <= 1):
		return nil, fmt.Errorf("the chance of switching areas must be at most 1, not %g", chance)
	}
	if err := cmp.Or(checkNodes(f.nodes), checkSize("speed", speed)); err != nil {
		return nil, err
	}

	seeds := newRandom(c.Seed)
	var bridges []walker
	for gap := range 2 {
		for i := range cmp.Or(c.Bridges, 1+seeds.IntN(2)) {
			bridges = append(bridges, standing(point{float64(gap)*pitch + areaSide + areaGap/2, areaSide/2 + 3*float64(i)}))
		}
	}
	placeIn := func(area int, random *rand.Rand) point {
		return point{float64(area)*pitch + float64(random.Float64()*areaSide), float64(random.Float64() * areaSide)}
	}
	walkers := make([]walker, f.nodes-len(bridges), f.nodes)
	for i := range walkers {
		area, random := i%3, newRandom(seeds.Uint64())
		if i < 3 {
			walkers[i] = standing(placeIn(area, random))
			continue
		}
		walkers[i] = newWalker(placeIn(area, random), pause, func(here point) (point, float64, time.Duration) {
			if random.Float64() >= chance {
				return here, speed, pause
			}
			area = (area + 1 + random.IntN(2)) % 3
			return placeIn(area, random), speed, pause
		})
	}
	return f.record("areas", append(walkers, bridges...), cmp.Or(c.Duration, defaultDuration), defaultStep)
}

// A walker goes from place to place. Its times are in seconds.
type walker struct {
	from, to              point
	leave, arrive, resume float64
	plan                  func(here point) (to point, speed float64, pause time.Duration)
}

func newWalker(at point, wait time.Duration, plan func(point) (point, float64, time.Duration)) walker {
	return walker{from: at, to: at, resume: wait.Seconds(), plan: plan}
}

func standing(at point) walker { return walker{from: at, to: at, resume: math.Inf(1)} }

// at returns where the walker is at time t, which must not go back.
func (w *walker) at(t float64) point {
	for t > w.resume {
		to, speed, pause := w.plan(w.to)
		w.from, w.to, w.leave = w.to, to, w.resume
		w.arrive = w.leave + math.Sqrt(w.from.squaredDistance(to))/speed
		w.resume = w.arrive + pause.Seconds()
	}
	if t >= w.arrive {
		return w.to
	}
	part := (t - w.leave) / (w.arrive - w.leave)
	return point{w.from.x + float64(part*(w.to.x-w.from.x)), w.from.y + float64(part*(w.to.y-w.from.y))}
}

// record follows the walkers, and notes at each step which links came or went.
func (f field) record(kind string, walkers []walker, duration, step time.Duration) (*Graph, error) {
	const maxWork = 2_000_000_000 // nodes and links, summed over the steps
	if step <= 0 || duration < step || duration > maxSeconds*time.Second {
		return nil, fmt.Errorf("the step, %v, must be above 0 and no longer than the duration, %v, which must be under 285 years", step, duration)
	}
	steps := int64(duration / step)
	g := &Graph{Name: fmt.Sprintf("%s%d", kind, f.nodes)}
	var set linkSet
	var before, now []pair
	at := make([]point, len(walkers))
	for s := range steps + 1 {
		t := time.Duration(s) * step
		for i := range walkers {
			at[i] = walkers[i].at(t.Seconds())
		}
		var err error
		if now, err = f.inRange(at, now[:0]); err != nil {
			return nil, err
		}
		if s == 0 {
			if steps > maxWork/int64(10*len(at)+len(now)) {
				return nil, fmt.Errorf("%d steps of %d nodes are too many; lengthen the step or shorten the duration", steps, f.nodes)
			}
			g.Vertices = f.vertices(at)
		}
		if err := set.noteChanges(before, now, t); err != nil {
			return nil, fmt.Errorf("after %v: %w", t, err)
		}
		before, now = now, before
	}
	g.Links = set.links
	return g.mapTimes(tidy), nil
}

// noteChanges starts and ends links at time t, given two sorted lists of pairs.
func (s *linkSet) noteChanges(before, now []pair, t time.Duration) error {
	for len(before) > 0 || len(now) > 0 {
		switch {
		case len(before) > 0 && len(now) > 0 && before[0] == now[0]:
			before, now = before[1:], now[1:]
		case len(now) == 0 || len(before) > 0 && before[0] < now[0]:
			gone := &s.links[s.index[linkKey{ends: before[0].link().ends()}]]
			gone.Up, before = cutAt(gone.Up, t), before[1:]
		default:
			l := now[0].link()
			l.Up, now = []Interval{{t, Forever}}, now[1:]
			if _, err := s.add(l); err != nil {
				return err
			}
		}
	}
	return nil
}
