package secure

import (
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
)

// newMuteRig is a rig in which node 2 knows nobody, and hears of node 1 only what a test injects.
func newMuteRig(t testing.TB) *rig {
	r := newRig(t)
	r.mute = true
	r.Crash(3)
	r.Restart(2)
	return r
}

func (r *rig) broadcastHandshake(vertex int) {
	r.Do(func() {
		l := r.layer(vertex)
		on := l.portAt(l.interfaces[0].Index)
		l.sendBroadcast(on, l.planBroadcast(on))
	})
}

// answer returns node 1's broadcast answer to a new shared challenge of node 2.
func (r *rig) answer() []byte {
	r.broadcastHandshake(2)
	r.Run(10 * time.Millisecond)
	r.broadcastHandshake(1)
	return r.tape[len(r.tape)-1].Bytes()
}

func (r *rig) play(datagrams ...[]byte) {
	for _, datagram := range datagrams {
		r.inject(2, r.addr(1), datagram)
	}
}

func TestBroadcastAnswerAdmitsOnlyLaterDatagrams(t *testing.T) {
	r := newMuteRig(t)
	earlier := [][]byte{r.say(0, "earlier broadcast"), r.say(2, "earlier unicast")}
	answer := r.answer()
	later := [][]byte{r.say(0, "broadcast"), r.say(2, "unicast")}
	r.play(slices.Concat([][]byte{answer}, earlier, later, [][]byte{answer}, earlier, later)...)
	r.heard(2, "broadcast", "unicast")
}

func TestBroadcastAnswerProvesNothingElse(t *testing.T) {
	for name, spoil := range map[string]func(r *rig, answer []byte){
		"too late":        func(r *rig, _ []byte) { r.Run(30 * time.Second) },
		"after a restart": func(r *rig, _ []byte) { r.Restart(2); r.broadcastHandshake(2) },
		"altered":         func(_ *rig, answer []byte) { answer[len(answer)-1]++ },
	} {
		t.Run(name, func(t *testing.T) {
			r := newMuteRig(t)
			answer, text := r.answer(), r.say(0, "text")
			spoil(r, answer)
			r.play(answer, text)
			r.heard(2)
		})
	}
}

func TestForgottenRunIsNotProvedByARecording(t *testing.T) {
	for name, forget := range map[string]func(*rig){
		"lapsed":     func(r *rig) { r.Run(proofLife) },
		"pushed out": func(r *rig) { r.Do(func() { r.layer(2).forget(r.layer(2).order[0]) }) },
		"its key went and came back": func(r *rig) {
			r.setKeys(2, NewKey())
			r.setKeys(2, r.key)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newMuteRig(t)
			answer, text := r.answer(), r.say(0, "once")
			r.play(answer, text)
			forget(r)
			r.play(answer, text)
			r.heard(2, "once")
		})
	}
}

func TestHeldAnswerDoesNotBringBackAnEarlierRun(t *testing.T) {
	r := newMuteRig(t)
	held, missed := r.answer(), r.say(0, "earlier run")
	r.Restart(1)
	r.play(r.answer(), held, missed, r.say(0, "later run"))
	r.heard(2, "later run")
}

func TestSharedChallengesAreBounded(t *testing.T) {
	r := newRig(t)
	for range 2 * maxShared {
		r.broadcastHandshake(2)
	}
	if n := len(r.layer(2).order[0].port.shared); n != maxShared {
		t.Errorf("%d challenges are kept", n)
	}
}

func TestCausesReachTheTransport(t *testing.T) {
	r := newRig(t)
	r.broadcastHandshake(1)
	r.Send(1, stack.Envelope{Options: cause.Hello}, nil)
	r.tape = r.tape[1:] // The rig's first datagram has none.
	for _, p := range r.tape {
		want := cause.Hello
		if p.Bytes()[0] == seal.Handshake {
			want = cause.Handshake
		}
		if p.Options != want {
			t.Errorf("a datagram of kind %x has the options %v", p.Bytes()[0], p.Options)
		}
	}
}
