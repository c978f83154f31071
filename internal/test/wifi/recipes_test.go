package wifi

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// Parts of what a node says when it hears no other, and when 802.11s relays for it.
const (
	alone      = "no other node"
	forwarding = "mesh_fwding"
)

// testApart sets machines up out of each other's range, and then brings them into a line.
func testApart(t *testing.T) {
	meet := func(t *testing.T, machines []*machine, g group) {
		for _, m := range g {
			m.notes(alone)
			m.notes("different cells")
		}
		inLine(t, machines)
		g.talks()
		if notes := g[0].Stderr.String(); strings.Contains(notes, forwarding) {
			t.Errorf("the pipe finds fault with the recipe:\n%s", notes)
		}
		machines[0].reaches(machines[len(machines)-1], len(machines)-1)
	}
	for _, way := range []struct{ name, recipe string }{{"nmcli", adHocByNmcli}, {"iw", adHocByIw}, {"802.11s", meshByIw}} {
		t.Run(way.name, func(t *testing.T) {
			machines := newMachines(t, 3)
			follow(t, machines, way.recipe)
			meet(t, machines, startPipes(machines, ""))
		})
	}
	t.Run("mixed", func(t *testing.T) {
		machines := newMachines(t, 5)
		follow(t, machines, adHocByIw, adHocByNmcli)
		machines[1].node(recipe(t, startRelay))
		machines[2].node(recipe(t, startChat))
		machines[3].node(recipe(t, startRelay))
		g := startPipes([]*machine{machines[0], machines[4]}, "")
		meet(t, machines, g)
		g[0].notes(machines[2].name + " joined")
	})
}

// testForwarding leaves out what the 802.11s recipe says about the kernel's relaying, and
// then follows the nodes' warning.
func testForwarding(t *testing.T) {
	machines := newMachines(t, 3)
	inLine(t, machines)
	for _, m := range machines {
		m.run(strings.Replace(recipe(t, meshByIw), " mesh_fwding=0", "", 1))
	}
	g := startPipes(machines, "")
	g.talks()
	machines[0].reaches(machines[2], 1)

	for _, m := range g {
		m.run(regexp.MustCompile(`iw dev .*=0`).FindString(m.Stderr.WaitFor(forwarding, waitLimit)))
	}
	machines[0].reaches(machines[2], 2)
}

func testHotspot(t *testing.T) {
	machines := newMachines(t, 4)
	host, clients, adHoc := machines[0], machines[1:3], machines[3]
	inRange(t, machines)
	follow(t, []*machine{host, adHoc}, hostHotspot, adHocByIw)
	follow(t, clients, joinHotspot)
	ssid := func(m *machine) string { return m.run("iw dev wlan0 info | grep ssid") }
	if ssid(host) == ssid(adHoc) {
		t.Errorf("the hotspot and the ad-hoc network share the %s", strings.TrimSpace(ssid(host)))
	}

	g := startPipes(clients, "")
	g.talks()
	clients[0].reaches(clients[1], 1)
	for _, m := range g {
		m.Signal(os.Interrupt)
		finish(t, m.Process)
	}

	host.run("nmcli connection modify Hotspot wifi.ap-isolation yes; nmcli connection up Hotspot")
	for _, m := range clients {
		m.run("nmcli connection up mchannel-hotspot")
	}
	g = startPipes(clients, "")
	for _, m := range g {
		m.notes(alone)
		m.notes("client isolation")
	}
	host.node(recipe(t, startRelay))
	g.talks()
	clients[0].reaches(clients[1], 2)
}
