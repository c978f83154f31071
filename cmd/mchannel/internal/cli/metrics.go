package cli

import (
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

// listenForMetrics returns nil for an empty address. A bare port is on loopback.
func listenForMetrics(address string) (net.Listener, error) {
	if address == "" {
		return nil, nil
	}
	if _, err := strconv.ParseUint(address, 10, 16); err == nil {
		address = "127.0.0.1:" + address
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, BadInputf("--metrics %q: write PORT or HOST:PORT, such as 127.0.0.1:9534", address)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	return listener, nil
}

// serveMetrics serves the counters for Prometheus until stop is called.
func (e *Env) serveMetrics(listener net.Listener, stats func() map[string]uint64) (stop func()) {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		fmt.Fprint(w, exposition(stats()))
	})
	const timeout, connections = 10 * time.Second, 16
	server := &http.Server{
		Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	e.Notef("metrics are at http://%s/metrics", listener.Addr())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := server.Serve(netutil.LimitListener(listener, connections)); !errors.Is(err, http.ErrServerClosed) {
			e.Warnf("metrics are no longer served: %v", err)
		}
	})
	return func() {
		_ = server.Close() // Serve reports what matters.
		serving.Wait()
	}
}

// exposition writes counters in Prometheus's text format.
func exposition(counters map[string]uint64) string {
	legal := func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}
	// Summed, since a name that came twice would spoil the whole page.
	metrics := map[string]uint64{}
	for name, value := range counters {
		metrics["mchannel_"+strings.Map(legal, strings.ToLower(name))+"_total"] += value
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(metrics)) {
		fmt.Fprintf(&text, "# TYPE %s counter\n%[1]s %d\n", name, metrics[name])
	}
	return text.String()
}
