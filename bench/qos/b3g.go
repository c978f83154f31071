package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// technologies are the middle one of each technology's three profiles. The paper does
// not give its values.
var technologies = []topology.Settings{
	{Bandwidth: 11e6, Delay: 4 * time.Millisecond, Cost: 2},  // Wi-Fi.
	{Bandwidth: 1e6, Delay: 20 * time.Millisecond, Cost: 1},  // Bluetooth.
	{Bandwidth: 2e6, Delay: 80 * time.Millisecond, Cost: 10}, // Cellular.
	{Bandwidth: 100e6, Delay: 1 * time.Millisecond, Cost: 4}, // Ethernet.
}

// bridged returns a connected graph of bridges, each on one to four of half as many
// networks. An interface offers a half, all or twice of its technology's bandwidth,
// with a delay that falls and a cost that rises to match.
func bridged(bridges int, random *rand.Rand) *topology.Graph {
	type attachment struct {
		vertex int
		topology.Settings
	}
	for {
		g, nets := &topology.Graph{Vertices: make([]topology.Vertex, bridges)}, make([][]attachment, bridges/2)
		for v := 1; v <= bridges; v++ {
			for _, net := range random.Perm(len(nets))[:1+random.IntN(4)] {
				s, grade := technologies[net%len(technologies)], random.IntN(3)
				s.Bandwidth, s.Delay, s.Cost = s.Bandwidth/2<<grade, 2*s.Delay>>grade, s.Cost*(1+grade)
				for _, other := range nets[net] {
					g.Links = append(g.Links, topology.Link{From: other.vertex, To: v, Settings: topology.Settings{
						Net: fmt.Sprint("net", net), Bandwidth: min(s.Bandwidth, other.Bandwidth), Delay: s.Delay + other.Delay, Cost: s.Cost + other.Cost,
					}})
				}
				nets[net] = append(nets[net], attachment{v, s})
			}
		}
		if n := qostest.Network(g); flood(n, qostest.Picks(n, qos.All), 0) == bridges {
			return g
		}
	}
}

func b3g(ctx context.Context) error {
	const (
		graphs = 10
		span   = 5 * time.Minute
		tcs    = float64(span / (5 * time.Second))
	)
	selections := []qos.Selection{qos.All, qos.RFC, qos.B3G, qos.Optimal}
	t := report.Table{
		Title: "B3GQOLSR", Method: "Each cell gives link state / OLSR / B3GQOLSR / `optimal`.",
		Columns: []string{"Bridges", "Relays a node picks", "TCs a node originates", "TCs a node sends or repeats", "Links advertised", "Control kB a node, emulated"},
	}
	for bridges := 10; bridges <= 50; bridges += 10 {
		var cells [5][4]mean
		decimals := [len(cells)]int{1, 0, 0, 0, 0}
		random := rand.New(rand.NewPCG(uint64(bridges), 4))
		for range graphs {
			g := bridged(bridges, random)
			n := qostest.Network(g)
			for i, how := range selections {
				picks, flooders := qostest.Picks(n, how), qostest.Picks(n, min(how, qos.RFC))
				origins, sent := pickedNodes(picks), 0
				for _, origin := range origins {
					sent += flood(n, flooders, origin)
				}
				links := advertisedLinks(n, picks)
				if how == qos.All {
					links = len(g.Links) // Plain link state leaves no parallel link out.
				}
				bytes, err := controlBytes(ctx, g, how, span)
				if err != nil {
					return err
				}
				perNode := 1 / float64(bridges)
				for column, value := range []float64{
					float64(len(slices.Concat(picks...))) * perNode, tcs * float64(len(origins)) * perNode,
					tcs * float64(sent) * perNode, float64(links), float64(bytes) / 1000 * perNode,
				} {
					cells[column][i].add(value)
				}
			}
		}
		row := []string{fmt.Sprint(bridges)}
		for column, means := range cells {
			var parts []string
			for _, m := range means {
				parts = append(parts, fmt.Sprintf("%.*f", decimals[column], m.value()))
			}
			row = append(row, strings.Join(parts, " / "))
		}
		t.Add(row...)
	}
	t.Print()
	return nil
}

// controlBytes runs the real layer with the RFC's timers, as the paper does.
func controlBytes(ctx context.Context, g *topology.Graph, how qos.Selection, span time.Duration) (uint64, error) {
	stack := fmt.Sprintf("UDP:JOLSR(mode=rfc;relays=%s):UNICAST:OMOLSR", qos.SelectionNames[how])
	n, err := emulator.New(g, emulator.Config{Seed: 1, Node: mchannel.Config{Stack: stack}})
	if err != nil {
		return 0, err
	}
	defer n.Close()
	n.Run(span)
	if known := len(n.Node(1).Topology().Peers); known != n.Len() {
		return 0, fmt.Errorf("with %s, a node knows %d of %d", stack, known, n.Len())
	}
	bytes := n.Stats().Bytes
	return bytes.Control + bytes.Ack, ctx.Err()
}
