// Member is a member of one group that a test drives through its standard input. It is
// built against each release and against the checkout, so it uses only the first
// release's API.
//
//	group TEXT      sends to the group
//	scoped TEXT     sends to the members within eight hops
//	to NAME TEXT    sends to one member, who may be out of reach
//	flush           prints "flushed" once all is acknowledged
//
// It prints each event on a line, and leaves when the input ends.
package main

import (
	"bufio"
	"bytes"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// known holds every member that has been in the view, by name.
var known sync.Map

func main() {
	config := mchannel.Config{StateDir: "state"}
	flag.StringVar(&config.Name, "name", "", "")
	flag.StringVar(&config.Protocol, "protocol", "", "")
	flag.BoolVar(&config.BestEffort, "best-effort", false, "")
	flag.DurationVar(&config.History, "history", 0, "")
	flag.Func("key-file", "", func(path string) (err error) {
		config.Keys, err = secure.ReadKeys(path)
		return err
	})
	flag.BoolFunc("stretch", "", func(string) error {
		config.Stack = "UDP:JOLSR:UNICAST:OMOLSR:REPAIR:STRETCH:FRAG"
		config.Layers = []stack.Kind{{Name: "STRETCH", New: func(base *stack.Base) (stack.Layer, error) { return stretch{base}, nil }}}
		return nil
	})
	flag.Parse()
	node, err := mchannel.Start(config)
	check(err)
	ch, err := node.Join("rescue")
	check(err)
	ch.Listen(report)
	input := bufio.NewScanner(os.Stdin)
	input.Buffer(nil, mchannel.MaxMessageSize)
	for input.Scan() {
		check(obey(ch, input.Text()))
	}
	check(input.Err())
	check(obey(ch, "leave"))
	check(node.Close())
}

// stretch adds 30,000 stars to a packet that ends in one. FRAG itself makes so long a packet
// only at a rate that a busy machine does not reach.
type stretch struct{ *stack.Base }

func (s stretch) Down(p *stack.Packet) {
	if p.To == 0 && bytes.HasSuffix(p.Bytes(), []byte("*")) {
		p.Append(bytes.Repeat([]byte("*"), 30_000)...)
	}
	s.Below.Down(p)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func obey(ch *mchannel.Channel, line string) error {
	// Without a limit, a test that writes to a stuck member would hang.
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	switch verb, rest, _ := strings.Cut(line, " "); verb {
	case "group":
		return ch.Send(ctx, []byte(rest))
	case "scoped":
		return ch.Send(ctx, []byte(rest), mchannel.Within(8))
	case "to":
		name, text, _ := strings.Cut(rest, " ")
		member, ok := known.Load(name)
		if !ok {
			return fmt.Errorf("%s was never in the view", name)
		}
		return ch.SendTo(ctx, member.(mchannel.Member), []byte(text))
	case "flush":
		if err := ch.Flush(ctx); err != nil {
			return err
		}
		fmt.Println("flushed")
		return nil
	case "leave":
		return ch.Leave(ctx)
	default:
		return fmt.Errorf("%q is no command", verb)
	}
}

func report(event mchannel.Event) {
	switch e := event.(type) {
	case mchannel.Joined:
		known.Store(e.Member.Name(), e.Member)
		fmt.Println(e.Member.Name(), "joined", e.Member.ID())
	case mchannel.Left:
		how := "lost"
		if e.Clean {
			how = "left"
		}
		fmt.Println(e.Member.Name(), how, e.Member.ID())
	case mchannel.Gap:
		fmt.Println(e.From.Name(), order(e.Private, false), "gap")
	case mchannel.Message:
		fmt.Println(e.From.Name(), order(e.Private, e.Scoped), string(e.Data))
	}
}

func order(private, scoped bool) string {
	switch {
	case scoped:
		return "scoped"
	case private:
		return "private"
	default:
		return "group"
	}
}
