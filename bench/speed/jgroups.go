package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

//go:embed Driver.java
var driver []byte

// jgroups runs the driver on the loopback interface of a namespace, which keeps its
// multicasts off the real network.
func jgroups(bundling bool) func(context.Context, measure) (float64, error) {
	return func(ctx context.Context, m measure) (figure float64, err error) {
		if _, err := os.Stat(*jgroupsJar); err != nil {
			return 0, fmt.Errorf("%w: no libjgroups-java", errAbsent)
		}
		if _, err := exec.LookPath("javac"); err != nil {
			return 0, fmt.Errorf("%w: no JDK", errAbsent)
		}
		if err := netlab.Available(); err != nil {
			return 0, fmt.Errorf("%w: %w", errAbsent, err)
		}
		lab, err := netlab.New(netlab.Config{Nodes: 1})
		if err != nil {
			return 0, err
		}
		defer lab.Close()
		source := filepath.Join(lab.Home(1), "Driver.java")
		if err := errors.Join(
			os.WriteFile(source, driver, 0o644),
			lab.Run(1, "ip", "link", "set", "lo", "multicast", "on"),
			lab.Run(1, "ip", "route", "add", "224.0.0.0/4", "dev", "lo"),
		); err != nil {
			return 0, err
		}
		// While its heap grows, the JVM runs at a fraction of its speed.
		java, err := netlab.Launch(lab.Command(1, "java", "-cp", *jgroupsJar, "-Xms1g", "-Xmx1g", "-XX:+AlwaysPreTouch", "-XX:+UseParallelGC",
			"-Djava.net.preferIPv4Stack=true", "-Djgroups.bind_addr=127.0.0.1", source,
			fmt.Sprint(bundling), fmt.Sprint(m.latency), fmt.Sprint(m.size), fmt.Sprint(*rounds), fmt.Sprint(roundTime.Nanoseconds())))
		if err != nil {
			return 0, err
		}
		err = rig.Scan(ctx, java, time.Duration(*rounds+3)**roundTime+2*stallTimeout, "result", &figure)
		return figure, err
	}
}
