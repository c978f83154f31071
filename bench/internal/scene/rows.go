package scene

import (
	"context"
	"time"
)

// StartRow has the members arrive a gap apart, or with none all at once.
func StartRow(name string, p Place, gap time.Duration, whole, latency float64) Row {
	var late []int
	if gap > 0 && p.Err == nil {
		late = p.Members[1:]
	}
	return Row{name, Figures{WholeIn: whole, P99: latency, Missing: 0, Drops: 0}, func(ctx context.Context, seed uint64) (o Outcome, err error) {
		err = p.Run(ctx, seed, func(g *Group) {
			for _, i := range g.random.Perm(len(late)) {
				g.Pass(gap)
				g.Arrive(late[i])
			}
			o = Outcome{Figures{WholeIn: g.Await(*Limit, g.Whole)}, g.Used()}
			if g.Whole() {
				o.Figures[P99], o.Causes = g.Round(), g.Used()
				g.Pass(*Tail)
				o.Figures[Missing] = float64(g.Undelivered())
			}
			o.Figures[Drops] = float64(g.Drops)
		}, late...)
		return o, err
	}}
}

// The figures of a network at rest.
var (
	ByteRate  = Figure{"B/s a node", 1, "%s B/s"}
	FrameRate = Figure{"Frames/s in all", 1, "%s frames/s"}
	AirShare  = Figure{"Share of the air, %", 2, "%s%% of the air"}
)

// RestRow gives the mean of the places' traffic, and the slowest of their starts.
func RestRow(name string, targets Figures, places ...Place) Row {
	return Row{name, targets, func(ctx context.Context, seed uint64) (Outcome, error) {
		o := Outcome{Figures{}, Usage{}}
		var nodes float64
		for _, p := range places {
			err := p.Run(ctx, seed, func(g *Group) {
				o.Figures[WholeIn] = max(o.Figures[WholeIn], g.Await(*Limit, g.Whole))
				if g.Whole() && g.Settle() {
					o.Causes.Add(g.During(*RestTime), 1/RestTime.Seconds()/float64(len(places)))
				}
				o.Figures[Drops] += float64(g.Drops)
				nodes += float64(g.Len()) / float64(len(places))
			})
			if err != nil || o.Figures[WholeIn] == Never {
				return o, err
			}
		}
		sum := o.Causes.Total()
		o.Figures[ByteRate], o.Figures[FrameRate], o.Figures[AirShare] = sum.Bytes/nodes, sum.Frames, 100*sum.Seconds
		return o, nil
	}}
}
