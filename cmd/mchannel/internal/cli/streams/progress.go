package streams

import (
	"fmt"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/transfer"
	"github.com/mchannel-go/manet/internal/data/bytesize"
)

// meter shows a bar on a terminal.
func meter(env *cli.Env, verb string) transfer.Progress {
	due := cli.ProgressPace()
	var since time.Time
	var from int64
	return func(done, total int64) {
		if since.IsZero() {
			since, from = time.Now(), done
		}
		if due() {
			env.Progressf("%s", bar(verb, done, total, float64(done-from)/max(time.Since(since), time.Millisecond).Seconds()))
		}
	}
}

// bar fits 80 columns.
func bar(verb string, done, total int64, perSecond float64) string {
	const width = 20
	share := 1.0
	if total > 0 {
		share = float64(done) / float64(total)
	}
	line := fmt.Sprintf("%s [%-*s] %3d%% of %s", verb, width, strings.Repeat("#", int(share*width)), int(share*100), bytesize.Format(total))
	const longest = 1000 * time.Hour
	if left := float64(total-done) / perSecond; left < longest.Seconds() {
		line += fmt.Sprintf(", %s/s, %v left", bytesize.Format(int64(perSecond)), time.Duration(left+0.5)*time.Second)
	}
	return line
}
