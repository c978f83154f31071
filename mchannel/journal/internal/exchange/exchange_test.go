package exchange

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/stack"
)

// pair is two members in each other's view, on a channel without loss.
type pair struct {
	t   testing.TB
	now time.Duration
	x   [2]*Exchange
	// tamper sees each message, and returns what arrives.
	tamper func(data []byte) []byte
}

func newPair(t testing.TB, runs int) *pair {
	p := &pair{t: t, now: time.Second}
	for i := range p.x {
		self := replica.Self{Node: stack.NodeID(i + 1), Self: &identity.Self{Secret: identity.NewSecret(identity.Seed{byte(i)})}}
		disk, random := store.NewMemory(), rand.NewChaCha8([32]byte{byte(i)})
		for range runs {
			r, err := replica.Open(disk, replica.Config{
				MaxBytes: 1 << 20, MaxAge: time.Hour, Random: random, Self: func() replica.Self { return self },
				Elapsed: func() time.Duration { return p.now }, Wall: func() time.Time { return time.Unix(0, 0) },
			})
			if err != nil {
				t.Fatal(err)
			}
			p.x[i] = New(r, rand.New(random))
			p.do(i, func() { r.Append("", []byte("small")) })
		}
		p.write(i)
	}
	return p
}

func (p *pair) write(i int) {
	p.do(i, func() { p.x[i].replica.Append("", make([]byte, 20_000)) })
}

func (p *pair) do(i int, f func()) {
	x := p.x[i]
	var multicast []byte
	news, err := x.replica.Update(func() {
		f()
		x.Run()
		multicast = x.NextMulticast()
	})
	if err != nil {
		p.t.Fatal(err)
	}
	x.Stored(news.Appended)
	out := x.Out
	x.Out = nil
	if multicast != nil {
		out = append(out, Message{Data: multicast})
	}
	for _, m := range out {
		if p.tamper != nil {
			m.Data = p.tamper(m.Data)
		}
		p.do(1-i, func() { p.x[1-i].Receive(replica.Author{Node: stack.NodeID(i + 1)}, m.To != 0, m.Data) })
	}
}

// talk makes the two send every kind of message.
func (p *pair) talk() {
	for i, x := range p.x {
		p.do(i, func() { x.Joined(stack.NodeID(2 - i)) })
	}
	p.run(2*time.Second, 50*time.Millisecond)
	p.write(0)
	var q *Inquiry
	p.do(0, func() { q = p.x[0].Inquire(p.x[0].replica.OwnHeads(2)) })
	p.run(time.Second, 50*time.Millisecond)
	p.x[0].Close(q)
}

func (p *pair) run(d, step time.Duration) {
	for end := p.now + d; p.now < end; p.now += step {
		p.do(0, func() {})
		p.do(1, func() {})
	}
}

func (p *pair) agrees() bool { return p.x[0].replica.Digest() == p.x[1].replica.Digest() }

func TestAnyOneMessageMayBeLost(t *testing.T) {
	kinds := map[byte]bool{}
	for lost, count := 0, 1; lost <= count; lost++ {
		p := newPair(t, 2)
		count = 0
		p.tamper = func(data []byte) []byte {
			kinds[data[0]] = true
			count++
			if count == lost {
				return nil
			}
			return data
		}
		p.talk()
		p.run(checkEvery+time.Minute, 2*time.Second)
		if !p.agrees() {
			t.Errorf("without message %d, the two never agree", lost)
		}
	}
	if len(kinds) != 8 {
		t.Errorf("all kinds but the two of a summary should have been sent, and not %v", kinds)
	}
}

// FuzzReceive puts other bytes in the place of one message of a conversation. Nothing may panic or
// damage the store, and the two must agree in the end.
func FuzzReceive(f *testing.F) {
	p, n := newPair(f, 2), 0
	p.tamper = func(data []byte) []byte {
		f.Add(uint8(n), bytes.Clone(data[:min(len(data), 600)]))
		n++
		return data
	}
	p.talk()
	f.Add(uint8(1), []byte{kindSummarise, 0, 0, 0, 1, 0})
	f.Fuzz(func(t *testing.T, place uint8, other []byte) {
		p, n := newPair(t, 2), uint8(0)
		p.tamper = func(data []byte) []byte {
			n++
			if n-1 == place && p.now < time.Minute {
				return other
			}
			return data
		}
		p.talk()
		p.run(checkEvery+time.Minute, 10*time.Second)
		if !p.agrees() {
			t.Error("the two never agree")
		}
	})
}
