// Package rig runs and watches the programs that the benchmarks measure. It needs Linux.
package rig

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

var shared = flag.String("shared", "../../shared", "the `folder` of public test files")

// Shared returns the path of a public test file.
func Shared(name string) string { return filepath.Join(*shared, filepath.FromSlash(name)) }

// Graph loads a graph from the public test files.
func Graph(name string) (*topology.Graph, error) {
	g, err := topology.Load(Shared(name))
	return g, explainShared(err)
}

func explainShared(err error) error {
	if err != nil {
		return fmt.Errorf("%w (--shared names the folder of public test files)", err)
	}
	return nil
}

// Case is a row of multicast/cases.tsv, with its graph.
type Case struct {
	sharedtest.Case
	Graph *topology.Graph
}

func (c Case) String() string {
	return fmt.Sprintf("%s with %d members and the sender %d", c.File, len(c.Members), c.Sender)
}

// Cases loads all of them.
func Cases() (cases []Case, err error) {
	rows, err := sharedtest.ReadCases(Shared("multicast/cases.tsv"))
	for _, row := range rows {
		g, err := Graph("multicast/" + row.File)
		if err != nil {
			return nil, err
		}
		cases = append(cases, Case{row, g})
	}
	return cases, explainShared(err)
}

// OnAllCores calls f for each number below n, in order and side by side. Virtual time does not notice.
func OnAllCores(n int, f func(i int)) {
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	var running sync.WaitGroup
	for i := range n {
		cores <- struct{}{}
		running.Go(func() {
			f(i)
			<-cores
		})
	}
	running.Wait()
}

// LabConfig describes a loss-free lab in the shape of g.
func LabConfig(g *topology.Graph) netlab.Config {
	config := netlab.Config{Nodes: len(g.Vertices)}
	for _, link := range g.Links {
		config.Edges = append(config.Edges, [2]int{link.From, link.To})
	}
	return config
}

// Sleep waits for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// ErrTimeout says that what was waited for did not happen.
var ErrTimeout = errors.New("timed out")

// Until asks done every 25 ms, and returns how long it took to say yes.
func Until(ctx context.Context, limit time.Duration, done func() bool) (time.Duration, error) {
	start := time.Now()
	for !done() {
		if time.Since(start) > limit {
			return limit, fmt.Errorf("%w after %v", ErrTimeout, limit)
		}
		if err := Sleep(ctx, 25*time.Millisecond); err != nil {
			return 0, err
		}
	}
	return time.Since(start), nil
}

// Sent returns what all nodes of a lab send while f runs, as the kernel counts it.
func Sent(lab *netlab.Lab, f func() error) (sum netlab.Traffic, err error) {
	before, err := lab.Stats()
	if err != nil {
		return sum, err
	}
	if err := f(); err != nil {
		return sum, err
	}
	after, err := lab.Stats()
	for node, t := range after {
		sum.Frames += t.Frames - before[node].Frames
		sum.Bytes += t.Bytes - before[node].Bytes
	}
	return sum, err
}

// FreePort returns a UDP port that nothing on loopback uses.
func FreePort() (int, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	return conn.LocalAddr().(*net.UDPAddr).Port, conn.Close()
}
