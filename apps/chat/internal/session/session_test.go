package session

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
)

func (r *rig) receiptIs(s *Session, want string) {
	r.Helper()
	r.until("the receipt is "+want, func() bool {
		var names []string
		receipt := must(s.Host().Receipt(last(s, kindText).ID))
		for _, p := range slices.Concat(receipt.Have, []Person{{Name: "|"}}, receipt.Lack) {
			names = append(names, p.Name)
		}
		return strings.Join(names, " ") == want
	})
}

func (r *rig) cutOff(s *Session, a, b int) {
	r.network.Cut(a, b)
	r.until("all are away", func() bool { return len(here(s)) == 0 })
}

func TestUnreadMessagesAreCounted(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		before := look(r.eva)
		say(r.ana, room, "hi")
		<-before.Changed
		say(r.ana, room, "there")
		r.shows(r.eva, "hi", "there")
		say(r.eva, room, "mine")
		if r.eva.Unread() != 2 {
			r.Fatalf("%d are unread", r.eva.Unread())
		}
		r.eva.Host().Read(room, last(r.eva, kindText).ID)
		if r.eva.Unread() != 0 {
			r.Fatal("a message is still unread")
		}
	})
}

func TestAllOutlastsACrash(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.keepOnDisk()
		private := must(r.ana.Talk("10.0.0.3", ""))
		must(r.ana.Join("medics", "four words or more"))
		say(r.ben, room, "read")
		r.shows(r.ana, "read")
		r.ana.Host().Read(room, last(r.ana, kindText).ID)
		say(r.ben, room, "unread")
		r.shows(r.ana, "read", "unread")
		r.cutOff(r.ana, 1, 2)
		must(0, r.ana.Host().Draft(room, "half a thou"))
		time.Sleep(time.Second)
		say(r.ana, room, "alone")
		say(r.ana, private, "for eva")
		r.ana = r.restart(1, r.ana)

		r.shows(r.ana, "read", "unread", "alone", "for eva")
		if c := described(r.ana, room); c.Unread != 1 || c.Draft != "half a thou" || !described(r.ana, "#medics").Locked {
			r.Fatalf("after the crash there is %+v", look(r.ana).Conversations)
		}
		r.receiptIs(r.ana, "| eva")

		// Ben carries both, though ana and eva never meet.
		r.cutOff(r.eva, 2, 3)
		r.network.Mend(1, 2)
		r.shows(r.ben, "read", "unread", "alone")
		r.cutOff(r.ana, 1, 2)
		time.Sleep(20 * time.Minute)
		r.network.Mend(2, 3)
		r.shows(r.eva, "read", "unread", "alone", "for eva")
		if e := last(r.eva, kindText); e.Timing != "late" || e.At != last(r.ana, kindText).At {
			r.Fatalf("eva has %+v", e)
		}
		r.network.Mend(1, 2)
		r.receiptIs(r.ana, "eva |")
	})
}

func TestReceiptsNameMembers(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.cutOff(r.eva, 2, 3)
		say(r.ana, room, "hi")
		r.receiptIs(r.ana, "ben | eva")
		if d := last(r.ana, kindText).Delivery; d.Done || d.State != "sent" || !slices.Equal(d.Lack, []string{"eva"}) {
			r.Fatalf("the message shows %+v", d)
		}
		r.network.Mend(2, 3)
		r.receiptIs(r.ana, "ben eva |")
		must(0, r.eva.Leave(room))
		r.until("eva has left", func() bool { return len(described(r.ana, room).Members) == 1 })
		r.receiptIs(r.ana, "ben eva |")
		say(r.ana, room, "without eva")
		r.receiptIs(r.ana, "ben |")
	})
}

func TestAnswerQuotesTheReadersOwnCopy(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		say(r.ana, room, "is the bridge safe?")
		r.shows(r.eva, "is the bridge safe?")
		question := last(r.eva, kindText)
		r.ben.mu.Lock()
		asked, _ := r.ben.entry(r.ben.conversations[room].Latest)
		r.ben.mu.Unlock()
		must(r.ben.room().journal.Append(packet{Kind: kindText, Text: "yes", Reply: asked.Ref, Quote: "is it Monday?", Quoted: "ana"}.encode()))
		r.shows(r.eva, "is the bridge safe?", "yes")
		if got, want := last(r.eva, kindText).Quote, (Quote{question.ID, "ana", question.Text}); got != want {
			r.Fatalf("the quote is %+v", got)
		}
	})
}

func TestSearch(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		say(r.ana, room, `R&D said "Ölfilter"`)
		for range maxFound + 1 {
			say(r.ana, room, "again")
		}
		for query, want := range map[string]int{`r&d "olfilter"`: 1, "ANA said": 1, "ben said": 0, "conversation": 0, " ": 0, "again": maxFound} {
			if found, more := r.ana.Host().Search(r.Context(), query); len(found) != want || more != (want == maxFound) {
				r.Errorf("%q finds %d, and more: %v", query, len(found), more)
			}
		}
	})
}

func TestTiming(t *testing.T) {
	arrived := time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	for written, want := range map[time.Time]string{
		arrived.Add(-time.Minute): "", arrived.Add(time.Minute): "", arrived.Add(-time.Hour): "late", arrived.AddDate(0, -1, 0): "late",
		arrived.Add(time.Hour): "clock", time.Unix(0, 0): "clock", time.UnixMilli(1 << 62): "clock", time.UnixMilli(-1 << 62): "clock",
	} {
		if got := (&Entry{At: plausible(written), Arrived: arrived.UnixMilli()}).timing(); got != want {
			t.Errorf("a message of %v is %q, want %q", written, got, want)
		}
	}
}

func TestMemberWithoutAJournal(t *testing.T) {
	inRig(t, mchannel.Config{History: 40 * time.Second}, func(r *rig) {
		eva := r.plainEva()
		heard := make(chan string, 10)
		eva.Listen(func(e mchannel.Event) {
			if m, ok := e.(mchannel.Message); ok {
				heard <- string(m.Data)
			}
		})
		must(0, eva.Send(context.Background(), []byte("plain")))
		r.shows(r.ana, "plain")
		question := last(r.ana, kindText)
		must(0, r.ana.Host().Say(Address{Conversation: room, Reply: question.ID}, "answer"))
		r.receiptIs(r.ana, "ben eva |")
		r.shows(r.ben, "plain", "answer")
		say(r.ana, must(r.ana.Talk("10.0.0.3", "")), "private")
		if got := <-heard + " " + <-heard; got != "answer private" || question.From.Trust != unsigned || last(r.ben, kindText).Quote.Text != "plain" {
			r.Fatalf("eva heard %q, and ben has %+v", got, last(r.ben, kindText))
		}
		r.receiptIs(r.ana, "eva |")

		r.network.Cut(2, 3)
		say(r.ben, room, "lost to eva")
		must(0, eva.Send(context.Background(), []byte("lost to ben")))
		r.until("the history runs out", func() bool { return last(r.ben, kindText).Delivery.Done })
		r.receiptIs(r.ben, "ana | eva")
		if err := r.ben.Undelivered(); !errors.Is(err, mchannel.ErrUndelivered) {
			r.Fatalf("the loss is %v", err)
		}
		time.Sleep(time.Minute)
		r.network.Mend(2, 3)
		r.untilAllMeet()
		must(0, eva.Send(context.Background(), []byte("next")))
		r.until("the gap", func() bool { return last(r.ben, "gap").Count == 1 && last(r.ben, kindText).Text == "next" })

		r.network.Crash(3)
		r.until("eva is away", func() bool { return len(here(r.ben)) == 1 })
		must(must(r.network.Restart(3)).Join("room"))
		r.until("eva has restarted", func() bool { return last(r.ben, "restarted").Count == 1 })
		r.network.Cut(2, 3)
		r.until("eva is away", func() bool { return len(here(r.ben)) == 1 })
		time.Sleep(remembered + time.Second)
		r.ben.Tidy()
		if members := described(r.ben, room).Members; len(members) != 1 {
			r.Fatalf("the members are %v", members)
		}
	})
}

func TestDeletedConversationsLeaveTheDisk(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.keepOnDisk()
		private := must(r.ana.Talk("10.0.0.2", ""))
		say(r.ana, private, "secret")
		must(0, r.ben.Host().Share(Address{Conversation: must(r.ben.Talk("10.0.0.1", ""))}, "plan", noise(40_000), nil))
		r.file(r.ana, "plan", complete)
		r.ana.Tidy()
		onDisk := func(text string) bool {
			return slices.ContainsFunc(must(filepath.Glob(r.ana.config.Dir+"/*")), func(path string) bool {
				content, _ := os.ReadFile(path) // One is a folder.
				return bytes.Contains(content, []byte(text))
			})
		}
		before := onDisk("secret")
		must(0, r.ana.Leave(private))
		if !before || onDisk("secret") {
			r.Fatalf("the text was on disk: %v, and still is: %v", before, onDisk("secret"))
		}
		for event, err := range r.ana.room().journal.Read(0) {
			r.Fatalf("the journal still yields %T, %v", event, err)
		}
		r.ana = r.restart(1, r.ana)
		r.untilAllMeet()
		say(r.ben, room, "public")
		r.shows(r.ana, "public")

		must(r.ana.Join("other", ""))
		must(0, r.ana.Leave(room))
		r.ana = r.restart(1, r.ana)
		journals, files := must(filepath.Glob(r.ana.config.Dir+"/*.journal")), must(filepath.Glob(r.ana.config.Dir+"/*-files/*"))
		if u := look(r.ana); len(u.Conversations) != 1 || len(u.Entries) > 0 || len(journals) != 1 || len(files) > 0 || onDisk("public") {
			r.Fatalf("there are still %+v, %q and %q", u.Conversations, journals, files)
		}
	})
}

func TestArchiveThatCannotBeUsed(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.keepOnDisk()
		second := must(Open(r.ana.node, Config{Group: "other", Dir: r.ana.config.Dir}))
		storage := look(second).Storage
		second.Close()
		if storage.Folder != "" || !strings.Contains(storage.Problem, "another program") {
			r.Fatalf("a second chat of the name has %+v", storage)
		}
		dir := r.TempDir()
		path := archivePath(dir, "ana")
		must(0, os.WriteFile(path, noise(64<<10), 0o600))
		if _, err := Open(r.ana.node, Config{Group: "third", Dir: dir}); !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), path) {
			r.Fatalf("a damaged archive gives %v", err)
		}
	})
}

func TestHistoryIsBounded(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		s, chosen := r.ben, must(r.ben.Talk("10.0.0.1", ""))
		say(s, chosen, "kept")
		via := s.room()
		s.mu.Lock()
		for i := range 2 * maxUnanswered {
			var node mchannel.Member
			must(0, node.UnmarshalText(fmt.Appendf(nil, "x@10.1.%d.%d", i/256, i%256)))
			s.privateWith(node, mchannel.PublicKey{}, via)
		}
		for range memoryWeight/MaxText + 10 {
			s.add(s.conversations[room], &record{Entry: Entry{Kind: kindText, Text: strings.Repeat("x", MaxText)}})
		}
		weight := s.weight
		s.mu.Unlock()
		u := s.Host().Look(&View{Conversation: chosen})
		if len(u.Conversations) != maxUnanswered+2 || weight > memoryWeight || weight < memoryWeight/2 || !u.Conversations[0].Trimmed || len(u.Entries) != 1 {
			r.Fatalf("%d conversations weigh %d, and the chosen one has %d entries", len(u.Conversations), weight, len(u.Entries))
		}
	})
}

func TestRefusals(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		ana, empty := r.ana.Host(), Address{Conversation: must(r.ana.Join("empty", ""))}
		for range maxWaiting + 1 {
			must(0, ana.Say(empty, "anyone?"))
		}
		empty.Near = true
		_, stranger := r.ana.Talk("10.0.0.9", "")
		_, locked := r.ana.Join("room", "another passphrase")
		for want, err := range map[string]error{
			"is empty":        ana.Say(Address{Conversation: room}, " \n"),
			"send it as":      ana.Say(Address{Conversation: room}, strings.Repeat("x", MaxText+1)),
			"no such":         ana.Say(Address{Conversation: "#other"}, "hi"),
			"waiting already": ana.Say(empty, "one more"),
			"64 MiB":          ana.Share(Address{Conversation: room}, "big", make([]byte, MaxFile+1), nil),
			"not here":        ana.Take(9999, nil),
			"both in":         stranger,
			"leave it first":  locked,
		} {
			if !strings.Contains(fmt.Sprint(err), want) {
				r.Errorf("got %v, want %q", err, want)
			}
		}
		r.ana.Close()
		if err := r.ana.Undelivered(); !errors.Is(err, mchannel.ErrUndelivered) {
			r.Errorf("closing with messages in memory alone gives %v", err)
		}
		r.ana = nil
	})
}

func TestThePageIsToldOfANetworkKey(t *testing.T) {
	for name, keys := range map[string][]secure.Key{"without": nil, "with": {secure.NewKey()}} {
		t.Run(name, func(t *testing.T) {
			inRig(t, mchannel.Config{Keys: keys}, func(r *rig) {
				if got := look(r.ana).Keyed; got != (keys != nil) {
					r.Errorf("Keyed is %v", got)
				}
			})
		})
	}
}

func TestAPageOpensAtTheGroupThatWasAskedFor(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		must(r.ana.Join("earlier", ""))
		for asked, want := range map[string]string{"": "#room", "#gone": "#room", "#earlier": "#earlier"} {
			if got := r.ana.Host().Look(&View{Conversation: asked}).Window.Conversation; got != want {
				r.Errorf("asked for %q, it opens at %q", asked, got)
			}
		}
	})
}
