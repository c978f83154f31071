package journal_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/topology"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Ana writes while she is alone, meets Ben, and goes. Cy comes a day later, and gets it from Ben.
func Example() {
	line, err := topology.Line(3)
	check(err)
	network, err := emulator.New(line, emulator.Config{})
	check(err)
	defer network.Close()

	ana, err := journal.Open(network.Node(1), "rescue", journal.Config{})
	check(err)
	_, err = ana.Append([]byte("the bridge is down"))
	check(err)

	_, err = journal.Open(network.Node(2), "rescue", journal.Config{})
	check(err)
	network.Run(time.Minute)
	check(ana.Close())
	network.Run(24 * time.Hour)

	cy, err := journal.Open(network.Node(3), "rescue", journal.Config{})
	check(err)
	network.Run(time.Minute)
	for event, err := range cy.Read(0) {
		check(err)
		if entry, ok := event.(journal.Entry); ok {
			fmt.Printf("%s\n", entry.Data)
		}
	}
	// Output: the bridge is down
}
