package mchannel_test

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"

	"github.com/mchannel-go/manet/mchannel"
)

// BenchmarkPrivate sends private messages between two nodes on loopback. It uses only what
// the first release has, so that a copy of this file measures that too.
func BenchmarkPrivate(b *testing.B) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	for _, size := range []int{100, 1000, 100_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			free, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			check(err)
			check(free.Close())
			var channels [2]*mchannel.Channel
			var last *mchannel.Node
			for i := range channels {
				last, err = mchannel.Start(mchannel.Config{Interfaces: []string{"127.0.0.1"}, Port: free.LocalAddr().(*net.UDPAddr).Port})
				check(err)
				defer last.Close()
				channels[i], err = last.Join("bench")
				check(err)
			}
			var count atomic.Int64
			all := make(chan struct{})
			channels[1].Listen(func(e mchannel.Event) {
				if m, is := e.(mchannel.Message); is && len(m.Data) == size && count.Add(1) == int64(b.N) {
					close(all)
				}
			})
			check(channels[0].WaitFor(b.Context(), 2))
			check(channels[1].WaitFor(b.Context(), 2))
			to, data := last.Self(), make([]byte, size)
			b.ResetTimer()
			for range b.N {
				check(channels[0].SendTo(b.Context(), to, data))
			}
			<-all
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "messages/s")
		})
	}
}
