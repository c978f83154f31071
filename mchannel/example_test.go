package mchannel_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// This is the README's example. It would use the real network, so it is compiled and
// not run.
func Example() {
	ctx := context.Background()
	node, err := mchannel.Start(mchannel.Config{Name: "ana"})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()
	ch, _ := node.Join("rescue")
	for event := range ch.Events(ctx) {
		switch e := event.(type) {
		case mchannel.Joined:
			_ = ch.Send(ctx, []byte("welcome, "+e.Member.Name()))
		case mchannel.Message:
			fmt.Printf("%q says %q\n", e.From, e.Data)
		}
	}
}

// threeInALine returns the channels of three emulated nodes whose views are whole.
func threeInALine() (*emulator.Network, [3]*mchannel.Channel) {
	line, _ := topology.Line(3)
	network, err := emulator.New(line, emulator.Config{})
	if err != nil {
		log.Fatal(err)
	}
	var channels [3]*mchannel.Channel
	for i := range channels {
		channels[i], _ = network.Node(i + 1).Join("rescue")
	}
	network.Run(time.Second)
	return network, channels
}

func ExampleChannel_SendValue() {
	network, ch := threeInALine()
	defer network.Close()
	type Position struct{ Lat, Lon float64 }

	ch[2].Listen(func(event mchannel.Event) {
		var p Position
		if m, ok := event.(mchannel.Message); ok && m.Decode(&p) == nil {
			fmt.Println(m.From, "is at", p)
		}
	})
	_ = ch[0].SendValue(context.Background(), Position{41.1, 1.2})
	network.Run(time.Second)
	// Output: n1 is at {41.1 1.2}
}

func ExampleChannel_Ask() {
	network, ch := threeInALine()
	defer network.Close()
	ctx := context.Background()

	ch[1].Listen(func(event mchannel.Event) {
		if request, ok := event.(mchannel.Request); ok {
			_ = request.Reply(ctx, []byte("80%"))
		}
	})
	limited, cancel := context.WithCancel(ctx)
	network.After(5*time.Second, cancel) // On a real network, context.WithTimeout.
	replies, _ := ch[0].Ask(limited, []byte("battery?"))
	for reply := range replies {
		fmt.Printf("%s: %q, %v\n", reply.From, reply.Data, reply.Err)
	}
	// Output:
	// n2: "80%", <nil>
	// n3: "", no reply: context canceled
}

func ExampleTrack() {
	network, ch := threeInALine()
	defer network.Close()

	_ = ch[0].Send(context.Background(), []byte("hello"), mchannel.Track(func(r mchannel.Receipt) {
		if r.Done {
			fmt.Println("reached", r.Reached, "of", r.Expected, "through", r.Forwarders)
		}
	}))
	network.Run(time.Second)
	// Output: reached 2 of 2 through [n2]
}

func ExampleChannel_Within() {
	network, ch := threeInALine()
	defer network.Close()
	fmt.Println(ch[0].View(), ch[0].Within(1))
	// Output: [n1 n2 n3] [n2]
}
