package faultsim

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

var restSeeds = flag.Int("rests", 1, "the seeds that TestDeliveryIsPromptAfterRest runs for each stack")

// Clocks on the air are cut short: milliseconds come round in 66 s, and microseconds in
// 72 minutes. What lossy traffic leaves behind must not be misread after any rest.
func TestDeliveryIsPromptAfterRest(t *testing.T) {
	for i, s := range []setup{
		{protocol: "OMOLSR"}, {protocol: "OMOLSR(tree=radio)"}, {protocol: "OMOLSR(tree=mst)"},
		{protocol: "SMCAST"}, {protocol: "FLOOD"}, {protocol: "OMCAST"},
		{protocol: "OMOLSR", networkKey: true}, {protocol: "OMCAST", networkKey: true},
	} {
		for seed := range uint64(*restSeeds) {
			t.Run(fmt.Sprintf("%s,key=%v,seed=%d", s.protocol, s.networkKey, seed), func(t *testing.T) {
				s.graph, s.seed = line(4), seed
				restAndTalk(settled(t, s), rand.New(rand.NewPCG(seed, uint64(i))))
			})
		}
	}
}

func restAndTalk(s *scene, random *rand.Rand) {
	const rounds, longest, prompt, promptAfterSleep = 24, 6 * time.Hour, 2 * time.Second, 10 * time.Second
	sent := 0 // By each member to each other.
	talk := func(limit time.Duration, what string) time.Duration {
		count := 1 + random.IntN(3)
		sent += 2 * count
		for _, from := range s.live() {
			s.send(from, many(count, 100+random.IntN(2000), 0))
			for _, to := range s.live() {
				if to != from {
					s.send(from, many(count, 100, 0, s.to(to.vertex)))
				}
			}
		}
		return s.soon(limit, what, func() bool {
			for _, from := range s.live() {
				for _, to := range s.live() {
					if to != from && s.got(to, from) < sent {
						return false
					}
				}
			}
			return true
		})
	}
	var slowest [2]time.Duration
	for round := range rounds {
		// The loss outlasts the messages, so that their last acknowledgements meet it too.
		// A link that has seemed clean so far polls least, so the loss may also start late.
		s.SetLoss(0.3 * float64(random.IntN(4)/3) * random.Float64())
		talk(time.Minute, "delivery through loss")
		s.SetLoss(0.5)
		s.Run(time.Duration(1+random.IntN(30)) * 10 * time.Millisecond)
		s.SetLoss(0)

		// Each round takes its rest from another part of the range, by ratio.
		rest := time.Duration(float64(time.Minute) * math.Pow(longest.Minutes(), (float64(round)+random.Float64())/rounds))
		if random.IntN(2) > 0 {
			s.Run(rest)
			slowest[0] = max(slowest[0], talk(prompt, fmt.Sprintf("delivery after %v of rest", rest)))
			continue
		}
		sleeper, told := 1+random.IntN(s.Len()), random.IntN(2) == 0
		what := fmt.Sprintf("after %d slept for %v, told=%v", sleeper, rest, told)
		s.freeze(sleeper)
		s.Run(rest)
		s.thaw(sleeper, told)
		s.Run(time.Second)
		limit := promptAfterSleep
		if told {
			limit = wakeTime
		}
		took := time.Second + s.soon(limit-time.Second, "whole views "+what, s.whole)
		slowest[1] = max(slowest[1], took+talk(limit, "delivery "+what))
	}
	s.wantGaps(0)
	s.t.Logf("the slowest delivery took %v after a rest, and %v after a sleep", slowest[0], slowest[1])
}
