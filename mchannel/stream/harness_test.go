package stream_test

import (
	"bytes"
	"errors"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

// TestMain fails the run if anything was logged, which is how quic-go warns.
func TestMain(m *testing.M) {
	var logged bytes.Buffer
	log.SetOutput(&logged)
	code := m.Run()
	log.SetOutput(os.Stderr)
	if logged.Len() > 0 {
		log.Fatalf("the tests logged:\n%s", &logged)
	}
	os.Exit(code)
}

// mesh is a paced emulation on a fake clock. A goroutine that outlives it fails the test.
type mesh struct {
	*emulator.Network
	t         *testing.T
	endpoints map[int]*stream.Endpoint
}

func emulate(t *testing.T, g *topology.Graph, config emulator.Config, test func(*testing.T, *mesh)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		config.Paced = true
		m := &mesh{must(emulator.New(g, config)), t, map[int]*stream.Endpoint{}}
		defer m.Close()
		m.Run(20 * time.Second)
		test(t, m)
	})
}

func line(nodes int, settings topology.Settings) *topology.Graph {
	g := must(topology.Line(nodes))
	for i := range g.Links {
		g.Links[i].Settings = settings
	}
	return g
}

func onLine(t *testing.T, nodes int, test func(*testing.T, *mesh)) {
	t.Helper()
	emulate(t, line(nodes, topology.Settings{Bandwidth: 2e6, Delay: 5 * time.Millisecond}), emulator.Config{}, test)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (m *mesh) at(vertex int) *stream.Endpoint {
	if m.endpoints[vertex] == nil {
		m.endpoints[vertex] = must(stream.New(m.Node(vertex)))
	}
	return m.endpoints[vertex]
}

func (m *mesh) member(vertex int) mchannel.Member { return m.Node(vertex).Self() }

// pair returns both ends of a new stream.
func (m *mesh) pair(from, to int) (dialled, accepted *stream.Conn) {
	m.t.Helper()
	l := must(m.at(to).Listen("test"))
	defer l.Close()
	c, err := m.at(from).Dial(m.t.Context(), m.member(to), "test")
	if err != nil {
		m.t.Fatal(err)
	}
	return c.(*stream.Conn), must(l.Accept()).(*stream.Conn)
}

func (m *mesh) restart(vertex int) {
	must(m.Restart(vertex))
	delete(m.endpoints, vertex)
}

func wantError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: the error is %v, want %v", what, err, want)
	}
}

func noise() io.Reader { return rand.NewChaCha8([32]byte{1}) }

func noiseOf(size int) []byte { return must(io.ReadAll(io.LimitReader(noise(), int64(size)))) }

// pour writes as fast as it can until the stream ends, and counts the bytes that arrive
// unaltered.
func pour(t *testing.T, from, to net.Conn) *atomic.Int64 {
	var arrived atomic.Int64
	go func() { _, _ = io.Copy(from, noise()) }()
	go func() {
		source, got, want := noise(), make([]byte, 4096), make([]byte, 4096)
		for {
			n, err := to.Read(got)
			must(source.Read(want[:n]))
			if !bytes.Equal(got[:n], want[:n]) {
				t.Errorf("the stream differs after %d bytes", arrived.Load())
				return
			}
			arrived.Add(int64(n))
			if err != nil {
				return
			}
		}
	}()
	return &arrived
}

// rates returns how fast each count of bytes grows over d, in Mbit/s.
func rates(d time.Duration, counts ...*atomic.Int64) []float64 {
	r := make([]float64, len(counts))
	for i, count := range counts {
		r[i] = -float64(count.Load())
	}
	time.Sleep(d)
	for i, count := range counts {
		r[i] = (r[i] + float64(count.Load())) * 8 / 1e6 / d.Seconds()
	}
	return r
}
