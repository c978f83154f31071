package scene

import (
	"flag"
	"time"
)

// The flags of every command that uses this package.
var (
	seeds      = flag.Int("seeds", 5, "how many seeds each row runs")
	firstSeed  = flag.Uint64("seed", 1, "the first seed")
	only       = flag.String("rows", "", "run only the rows whose name matches this `regexp`")
	showCauses = flag.Bool("causes", false, "print each row's frames by cause")

	people    = flag.Int("room", 100, "the people in the usual room; the other emulated rooms keep their proportion to it")
	caseLimit = flag.Int("cases", 32, "how many of the cases of cases.tsv are run")
	Lines     = flag.Int("lines", 10, "how many lines are sent slowly; faster senders send more")

	Limit      = flag.Duration("limit", 30*time.Second, "the longest wait for views or messages; a backlog gets ten times as long")
	SettleTime = flag.Duration("settle", time.Minute, "the wait between whole views and a measurement")
	RestTime   = flag.Duration("rest", 2*time.Minute, "for how long control traffic is counted")
	Tail       = flag.Duration("tail", 30*time.Second, "for how long frames and drops are counted after the last message")
)
