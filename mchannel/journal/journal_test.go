package journal_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

func TestEntriesTravelInPockets(t *testing.T) {
	for _, config := range []journal.Config{{}, {Key: secure.NewKey()}} {
		m := newTeam(t, 3, config, 0).open(1, 2, 3)
		m.write(1, "question", "")
		m.restart(1)
		m.write(1, "again")
		m.meet(1, 2)
		m.Crash(1)
		m.restart(2)
		m.write(2, "answer")
		m.write(3, "aside")
		m.meet(2, 3)
		m.expect(2, "a:question a: a:again b:answer c:aside")
		m.expect(3, "c:aside a:question a: a:again b:answer")
	}
}

func TestAnotherKeyIsAnotherJournal(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1)
	m.config.Key = secure.NewKey()
	m.open(2).write(2, "sealed")
	m.write(1, "open")
	m.meet(1, 2)
	m.expect(1, "a:open")
	m.expect(2, "b:sealed")
}

func TestAConversationCostsAMessageAnEntry(t *testing.T) {
	m := newTeam(t, 4, journal.Config{}, 0).open(1, 2, 3, 4)
	m.link(1, 2, 3, 4)
	m.Run(time.Minute)
	for i := range 40 {
		before := m.received(4)
		m.write(1+i%3, strings.Repeat("x", 100))
		m.Run(10 * time.Second)
		if extra := m.received(4) - before - 100; i >= 3 && extra > 100 {
			t.Errorf("entry %d took %d more bytes", i, extra)
		}
	}
	if got := m.messages(); got != 40 || len(m.read(4, 0)) != 40 {
		t.Errorf("40 entries took %d messages", got)
	}
}

func TestMembersThatAgreeFindOutInOneMessage(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1, 2)
	for range 200 { // More logs than go in one Want.
		m.write(1, lines(5, 10)...)
		m.restart(1)
	}
	m.meet(1, 2)
	before := m.messages()
	m.meet(1, 2)
	if got := m.messages() - before; got != 1 || len(m.read(2, 0)) != 1000 {
		t.Errorf("it took %d messages", got)
	}

	// A small difference costs less than the heads of one side would.
	m.write(1, "news")
	before = m.received(1) + m.received(2)
	m.meet(1, 2)
	if got := m.received(1) + m.received(2) - before; got > 200*9 || len(m.read(2, 0)) != 1001 {
		t.Errorf("one entry took %d bytes", got)
	}
}

func TestFollowGoesOnFromAStoredPosition(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1, 2)
	m.link(1, 2)
	var got []string
	follow := func() {
		j := m.j[2]
		for e, err := range j.Follow(t.Context(), must(j.Position("reader"))) {
			got = append(got, describe(must(e, err)))
			must(0, j.SetPosition("reader", e.Position()))
		}
		got = append(got, "end")
	}
	for _, text := range []string{"one", "two"} {
		m.After(0, follow)
		m.write(1, text)
		m.Run(time.Minute)
		m.restart(2)
	}
	m.Run(time.Second)
	if want := []string{"a:one", "end", "a:two", "end"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestPrivateEntryIsCarriedUnread(t *testing.T) {
	for _, size := range []int{6, 50_000} {
		m := newTeam(t, 4, journal.Config{}, 0).open(1, 2, 3, 4)
		secret, shown := strings.Repeat("secret", size/6), "a:secret/private"
		if size > 6 {
			shown = fmt.Sprintf("a:secretsecr(%d)/private", len(secret))
		}
		id := must(m.j[1].AppendTo(m.key(3), []byte(secret)))[0]
		m.write(1, "after")
		m.meet(1, 2)
		m.meet(2, 3)
		m.meet(2, 1)
		m.expect(1, shown+" a:after arrived")
		m.expect(2, "a:after")
		if size > 6 {
			m.expect(3, fmt.Sprintf("a:pending(%d) a:after %s", len(secret), shown))
		} else {
			m.expect(3, shown+" a:after")
		}
		for e, err := range m.j[1].Read(0) {
			if arrived, is := must(e, err).(journal.Arrived); is && arrived.ID != id {
				t.Errorf("%v has arrived, not %v", arrived.ID, id)
			}
		}

		// Nobody hands it on any more.
		m.meet(1, 2, 3, 4)
		m.expect(4, "a:after")
		if got := m.received(4); got > 2000 {
			t.Errorf("a latecomer got %d bytes", got)
		}
	}
}

func TestLargeBodyDelaysNothingAndComesFromAnyHolder(t *testing.T) {
	const size = 2 << 20
	m := newTeam(t, 3, journal.Config{}, 1_000_000).open(1, 2, 3)
	m.link(1, 2)
	m.Run(10 * time.Second)
	m.write(1, strings.Repeat("photo", size/5))
	m.Run(time.Second)
	m.write(1, "caption")
	m.Run(2 * time.Second)
	m.expect(2, "a:pending(2097150) a:caption")
	must(0, m.j[1].Flush(t.Context()))
	whole := "a:pending(2097150) a:caption a:photophoto(2097150)"
	m.expect(2, whole)
	m.part()

	m.link(1, 3)
	m.RunUntil(time.Minute, func() bool { return m.received(3) > size/2 })
	m.part()
	m.expect(3, "a:pending(2097150) a:caption")
	m.restart(3)
	m.meet(2, 3)
	m.expect(3, whole)
	if got := m.received(3); got > size*6/10 {
		t.Errorf("the second half took %d bytes", got)
	}
}

func TestAgedEntriesAreAGapAndStayAway(t *testing.T) {
	m := newTeam(t, 4, journal.Config{MaxAge: 6 * time.Hour}, 0).open(1, 2, 4)
	m.config.MaxAge = 1000 * time.Hour
	m.open(3)
	m.write(1, "old")
	m.meet(1, 2, 3)
	m.write(4, "unshared")
	m.Run(4 * time.Hour)
	m.write(1, "new")
	m.meet(1, 2, 3)
	m.Run(2 * time.Hour)
	m.meet(2, 3)
	m.expect(2, "a:gap a:new")
	m.expect(3, "a:old a:new")

	m.Run(12 * time.Hour)
	m.expect(2, ":gap") // Even the log is forgotten.
	m.restart(2)
	m.meet(2, 3)
	m.meet(2, 4)
	m.expect(2, "a:gap d:unshared")
}

func TestLatecomerLooksElsewhereBeforeAGap(t *testing.T) {
	m := newTeam(t, 4, journal.Config{}, 0).open(1, 3, 4)
	m.config.MaxBytes = 64 << 10
	m.open(2)
	m.write(1, lines(100, 1000)...)
	m.meet(1, 2)
	m.link(2, 3)
	m.link(1, 3)
	m.Run(time.Minute)
	if got := m.read(3, 0); len(got) != 100 {
		t.Errorf("beside a member that has all, it got %d events", len(got))
	}
	m.part()
	m.meet(2, 4)
	if got, small := m.read(4, 0), m.read(2, 0); got[0] != "a:gap" || !slices.Equal(got, small) || len(got) < 40 {
		t.Errorf("got %d events from %q on, where its supplier has %d", len(got), got[0], len(small))
	}
}

// Members that have dropped a body have the digest of one that keeps it.
func TestBodyIsFoundBehindThoseWhoDroppedIt(t *testing.T) {
	for seed := range uint64(4) {
		m := newTeamOn(t, emulator.Config{Seed: seed}, 9, journal.Config{}, 0).open(1, 2)
		m.config.MaxBytes = 64 << 10
		m.open(3, 4, 5, 6, 7, 8, 9)
		m.config.MaxBytes = 0
		m.write(1, lines(1, 40_000)...)
		m.write(1, lines(3, 15_000)...)
		m.link(1, 2)
		for len(m.read(2, 0)) < 4 {
			m.Run(100 * time.Microsecond)
		}
		m.part()
		if got := m.read(2, 0); len(got) != 4 {
			t.Fatalf("seed %d: the body has come already: %q", seed, got)
		}

		m.link(1, 3, 4, 5, 6, 7, 8, 9)
		m.Run(time.Minute)
		if got := m.read(3, 0); got[0] != "a:gap" {
			t.Fatalf("seed %d: the body has not been dropped: %q", seed, got)
		}
		m.restart(2) // Or the channel would report its loss of what 1 was sending.
		m.link(1, 2, 3, 4, 5, 6, 7, 8, 9)
		m.Run(20 * time.Second)
		if got := m.read(2, 0); !slices.Contains(got, "a:0         (40000)") {
			t.Errorf("seed %d: got %q", seed, got)
		}
	}
}

// Over OMCAST, a member may be seen in the plain group before it is seen among the journals.
func TestPlainCopyIsNoSecondEntry(t *testing.T) {
	for seed := range uint64(8) {
		m := newTeamOn(t, emulator.Config{Seed: seed, Node: mchannel.Config{Protocol: "OMCAST"}}, 3, journal.Config{}, 0).open(1, 2)
		must(m.Node(3).Join("team"))
		m.Run(time.Minute) // By then, each group looks for members only now and then.
		m.link(1, 2, 3)
		for range 100 {
			m.write(1, "text")
			m.Run(100 * time.Millisecond)
		}
		m.Run(time.Minute)
		m.expect(2, strings.TrimSpace(strings.Repeat("a:text ", 100)))
	}
}

func TestNoAuthorPushesOutTheOthers(t *testing.T) {
	m := newTeam(t, 3, journal.Config{}, 0).open(1, 3)
	m.config.MaxBytes = 100 << 10
	m.open(2)
	m.config.MaxBytes = 0
	m.write(1, "modest")
	m.meet(1, 2)
	for range 3 { // In several runs, which are one author.
		m.write(3, lines(200, 1000)...)
		m.restart(3)
	}
	m.meet(2, 3)
	if got := m.read(2, 0); got[0] != "a:modest" || len(got) > 100 || !strings.HasPrefix(got[len(got)-1], "c:199") {
		t.Errorf("got %d events, from %q to %q", len(got), got[0], got[len(got)-1])
	}
}

func TestUnsharedEntriesAreNeverDropped(t *testing.T) {
	m := newTeam(t, 2, journal.Config{MaxBytes: 100 << 10}, 0).open(1, 2)
	m.write(1, lines(30, 1000)...)
	more := slices.Repeat([][]byte{make([]byte, 1000)}, 20)
	if _, err := m.j[1].Append(more...); !errors.Is(err, mchannel.ErrFull) || len(m.read(1, 0)) != 30 {
		t.Fatalf("Append returned %v", err)
	}
	m.meet(1, 2)
	must(m.j[1].Append(more...))

	// In company, a steady writer never has to wait.
	m.link(1, 2)
	m.Run(time.Minute)
	for range 300 {
		must(m.j[1].Append(more[0]))
		m.Run(time.Second)
	}
}

func TestWhoHasAnEntry(t *testing.T) {
	m := newTeam(t, 4, journal.Config{}, 0).open(1, 2, 3, 4)
	holders := func(id journal.ID) (names string) {
		for _, c := range must(m.j[1].Holders(t.Context(), id)) {
			if c.Key != m.key(m.Vertex(c.Member)) {
				t.Errorf("%v has the key %v", c.Member, c.Key)
			}
			names += c.Member.Name()
		}
		return string(slices.Sorted(slices.Values([]rune(names))))
	}
	first := m.write(1, "first")
	must(0, m.j[1].Flush(t.Context()))
	m.meet(1, 2)
	second := m.write(1, "second")
	m.restart(1)
	m.link(1, 3, 4)
	m.RunUntil(time.Minute, func() bool { return len(m.j[1].Members()) == 2 })
	must(0, m.j[1].Flush(t.Context()))
	m.expect(4, "a:first a:second")
	m.part()
	if got := holders(first) + " " + holders(second); got != "bcd cd" {
		t.Errorf("the holders are %q", got)
	}

	m.link(1, 2)
	m.RunUntil(time.Minute, func() bool { return len(m.j[1].Members()) == 1 })
	m.Freeze(2)
	ctx, cancel := context.WithCancel(t.Context())
	m.After(time.Second, cancel)
	var waiting *mchannel.UnacknowledgedError
	if err := m.j[1].Flush(ctx); !errors.As(err, &waiting) || fmt.Sprint(waiting.Present) != "[b]" {
		t.Errorf("Flush returned %v", err)
	}
}

func TestMembersWithoutAJournal(t *testing.T) {
	m := newTeam(t, 3, journal.Config{}, 0).open(1, 2)
	plain := must(m.Node(3).Join("team"))
	var got []string
	plain.Listen(func(event mchannel.Event) {
		if e, is := event.(mchannel.Message); is {
			got = append(got, fmt.Sprintf("%s %v %v", e.Data, e.Private, e.Scoped))
		}
	})
	m.write(1, "before")
	m.link(1, 2, 3)
	m.Run(time.Minute)
	m.write(1, "live")
	m.Run(time.Second)
	must(0, plain.Send(t.Context(), []byte("hello")))
	m.Run(time.Second)
	must(0, plain.SendTo(t.Context(), m.Node(2).Self(), []byte("psst")))
	must(0, m.j[1].Flush(t.Context()))
	m.Run(time.Second)
	m.restart(2)
	m.expect(1, "a:before a:live c:hello/live")
	m.expect(2, "a:before a:live c:hello/live c:psst/private/live")
	if want := []string{"live false false"}; !slices.Equal(got, want) {
		t.Errorf("the plain member got %q", got)
	}

	// A member that used to keep a journal is heard once it keeps none.
	must(m.Restart(2))
	again := must(m.Node(2).Join("team"))
	must(0, again.WaitFor(t.Context(), 3))
	must(0, again.Send(t.Context(), []byte("plain")))
	m.Run(10 * time.Second)
	m.expect(1, "a:before a:live c:hello/live b:plain/live")
}

func TestMistakes(t *testing.T) {
	m := newTeam(t, 1, journal.Config{}, 0).open(1)
	j, node := m.j[1], m.Node(1)
	open := func(group string, config journal.Config) error {
		_, err := journal.Open(node, group, config)
		return err
	}
	_, tooLarge := j.Append(make([]byte, mchannel.MaxMessageSize+1))
	_, nobody := j.AppendTo(mchannel.PublicKey{}, nil)
	must(node.Join("taken"))
	for want, errs := range map[error][]error{
		mchannel.ErrConfig:   {open("", journal.Config{}), open("g", journal.Config{MaxBytes: 5}), open("g", journal.Config{MaxAge: -1})},
		mchannel.ErrJoined:   {open("team", journal.Config{}), open("taken", journal.Config{}), open("taken", journal.Config{})},
		mchannel.ErrTooLarge: {tooLarge},
		mchannel.ErrNoMember: {nobody},
		nil:                  {open(strings.Repeat("x", 255), journal.Config{})},
	} {
		for i, err := range errs {
			if !errors.Is(err, want) {
				t.Errorf("case %d of %v gave %v", i, want, err)
			}
		}
	}

	id := m.write(1, "kept")
	var back journal.ID
	must(0, back.UnmarshalText(must(id.MarshalText())))
	if back != id || back.UnmarshalText([]byte("12-x")) == nil {
		t.Errorf("%v comes back as %v", id, back)
	}
	must(0, errors.Join(j.Close(), j.Close()))
	if _, err := j.Append(nil); !errors.Is(err, mchannel.ErrClosed) {
		t.Errorf("Append returned %v", err)
	}
	m.open(1).expect(1, "a:kept")
}
