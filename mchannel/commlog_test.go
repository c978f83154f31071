package mchannel_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

func TestCommLogJoinsEachSendToItsDeliveries(t *testing.T) {
	for _, bestEffort := range []bool{false, true} {
		var out bytes.Buffer
		p := newParty(t, line4, emulator.Config{Node: mchannel.Config{CommLog: new(zerolog.New(&out)), BestEffort: bestEffort}})
		same := []byte("ok")
		for range 2 {
			must(t, p.ch[1].Send(t.Context(), same))
			must(t, p.ch[2].Send(t.Context(), same, mchannel.Echo()))
			must(t, p.ch[1].SendTo(t.Context(), p.Node(3).Self(), same))
			must(t, p.ch[1].SendTo(t.Context(), p.Node(4).Self(), same))
			must(t, p.ch[1].Send(t.Context(), same, mchannel.Within(2)))
			must(t, p.ch[4].Send(t.Context(), make([]byte, 5000)))
			p.Run(5 * time.Second)
		}
		var sent []string
		receivers := map[string][]string{}
		for line := range strings.Lines(out.String()) {
			var record struct {
				Event, Node string
				ID          string `json:"message_id"`
			}
			must(t, json.Unmarshal([]byte(line), &record))
			switch record.Event {
			case "sent":
				sent = append(sent, record.ID)
			case "received":
				receivers[record.ID] = append(receivers[record.ID], record.Node)
			}
		}
		var got string
		for _, id := range sent {
			got += strings.Join(slices.Sorted(slices.Values(receivers[id])), "") + " "
		}
		if want := strings.Repeat("234 1234 3 4 23 123 ", 2); got != want || len(receivers) != 12 {
			t.Errorf("best effort %v: %d messages went to %s, want %s", bestEffort, len(receivers), got, want)
		}
	}
}
