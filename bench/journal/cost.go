package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/scene"
)

var (
	plainFrames = scene.Figure{Name: "Frames a message", Decimals: 2}
	entryFrames = scene.Figure{Name: "Frames an entry", Decimals: 2}
	frameRatio  = scene.Figure{Name: "Ratio", Decimals: 2, Target: "%s times the frames"}
	moreBytes   = scene.Figure{Name: "More bytes in a data frame", Target: "%s more bytes"}
	moreInAll   = scene.Figure{Name: "With all frames counted", Target: "%s in all"}
)

// chat is who takes turns to speak, where, and how fast.
type chat struct {
	places   []scene.Place
	speakers int // At most.
	lines    int // In a conversation.
	turn     time.Duration
}

func cost(ctx context.Context) error {
	sparse, err := scene.IdealCases()
	if err != nil {
		return err
	}
	t := scene.Table{
		Title: "An entry against a message",
		Method: fmt.Sprintf("Members take turns to say lines of %d B. In a case, up to five say %d lines, one every 10 s. In the room, all speak, and say %d lines, one a second. "+
			"Before such a conversation each says a first line, which also introduces its author. All frames are counted until %v after the last line, less those of an equally long rest with the same seed. "+
			"With all frames counted, the further bytes of an entry are divided by the data frames of a message. Control traffic varies by chance, so the ratio has a margin of 5%%.",
			scene.LineSize, *scene.Lines, 30**scene.Lines, *scene.Tail),
		Counted: "for an entry",
		Columns: []scene.Figure{plainFrames, entryFrames, frameRatio, moreBytes, moreInAll, scene.Missing},
	}
	add := func(name string, c chat) {
		t.Rows = append(t.Rows,
			c.row(name+", a conversation", scene.Figures{frameRatio: 1.05, moreBytes: 160, moreInAll: 160}, false),
			c.row(name+", first lines", nil, true))
	}
	crowd := scene.Room(scene.Scaled(30), "wifi")
	add(fmt.Sprintf("Mean of %d cases of cases.tsv, ideal", len(sparse)), chat{sparse, 5, *scene.Lines, 10 * time.Second})
	add(crowd.String(), chat{[]scene.Place{crowd}, len(crowd.Members), 30 * *scene.Lines, time.Second})
	return t.Print(ctx)
}

func (c chat) row(name string, targets scene.Figures, first bool) scene.Row {
	return scene.Row{Name: name, Targets: targets, Run: func(ctx context.Context, seed uint64) (scene.Outcome, error) {
		used, undelivered := map[bool]scene.Usage{false: {}, true: {}}, 0
		for _, p := range c.places {
			for _, durable := range []bool{false, true} {
				for _, sign := range []float64{1, -1} {
					p.Durable = durable
					err := p.Run(ctx, seed, func(g *scene.Group) {
						used[durable].Add(c.talk(g, p.Members[:min(c.speakers, len(p.Members))], first, sign < 0), sign/float64(len(c.places)))
						undelivered += g.Undelivered()
					})
					if err != nil {
						return scene.Outcome{}, err
					}
				}
			}
		}
		message, entry := used[false].Total(), used[true].Total()
		messageData, entryData := used[false]["data"], used[true]["data"]
		return scene.Outcome{Causes: used[true], Figures: scene.Figures{
			plainFrames: message.Frames, entryFrames: entry.Frames, frameRatio: entry.Frames / message.Frames,
			moreBytes: entryData.Bytes/entryData.Frames - messageData.Bytes/messageData.Frames,
			moreInAll: (entry.Bytes - message.Bytes) / messageData.Frames, scene.Missing: float64(undelivered),
		}}, nil
	}}
}

// talk returns what is sent for each line: of the speakers' first ones, or of those that
// follow. If silent, the time of those lines passes without them.
func (c chat) talk(g *scene.Group, speakers []int, first, silent bool) scene.Usage {
	say := func(lines int, silent bool) scene.Usage {
		before := g.Used()
		for i := range lines {
			if !silent {
				g.Offer(speakers[i%len(speakers)], scene.Traffic{Count: 1, Size: scene.LineSize})
			}
			g.Pass(c.turn)
		}
		g.Pass(*scene.Tail)
		return scene.Usage{}.Add(g.Used().Add(before, -1), 1/float64(lines))
	}
	g.MustSettle()
	if first {
		return say(len(speakers), silent)
	}
	say(len(speakers), false)
	return say(c.lines, silent)
}

func agree(ctx context.Context) error {
	dataFrames, dataBytes := scene.Figure{Name: "Data frames"}, scene.Figure{Name: "Their bytes"}
	allFrames, allBytes := scene.Figure{Name: "All frames"}, scene.Figure{Name: "All bytes"}
	row := func(name string, durable bool, past int) scene.Row {
		p := scene.Room(2, "")
		p.Durable, p.Past = durable, past
		return scene.Row{Name: name, Run: func(ctx context.Context, seed uint64) (o scene.Outcome, err error) {
			err = p.Run(ctx, seed, func(g *scene.Group) {
				o.Causes = g.During(*scene.Tail)
				data, all := o.Causes["data"], o.Causes.Total()
				o.Figures = scene.Figures{dataFrames: data.Frames, dataBytes: data.Bytes, allFrames: all.Frames, allBytes: all.Bytes}
			})
			return o, err
		}}
	}
	return scene.Table{
		Title:   "Two members that agree",
		Method:  fmt.Sprintf("Two neighbours start with equal journals, of which each wrote half. Every frame of their first %v is counted.", *scene.Tail),
		Counted: "from the start",
		Seeds:   1,
		Columns: []scene.Figure{dataFrames, dataBytes, allFrames, allBytes},
		Rows:    []scene.Row{row("No journal", false, 10), row("10 entries", true, 10), row(report.Count(*entries)+" entries", true, *entries)},
	}.Print(ctx)
}
