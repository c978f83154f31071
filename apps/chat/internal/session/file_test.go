package session

import (
	"bytes"
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

func noise(size int) []byte {
	data := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

// file waits for the last file to be in a state.
func (r *rig) file(s *Session, name, state string) Entry {
	r.Helper()
	r.until(name+" is "+state, func() bool { f := last(s, kindFile).File; return f.Name == name && f.State == state })
	return last(s, kindFile)
}

func (r *rig) has(s *Session, name string, want []byte) {
	r.Helper()
	_, content, err := s.Host().Content(r.file(s, name, complete).ID, false)
	defer must(content, err).Close()
	if data := must(io.ReadAll(content)); !bytes.Equal(data, want) {
		r.Fatalf("%s has %d bytes of %d", name, len(data), len(want))
	}
}

func take(s *Session, id int64) { must(0, s.Host().Take(id, func(int64) error { return nil })) }

func TestSmallFilesComeUnasked(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		for name, size := range map[string]int{"empty": 0, "byte": 1, "chunk": chunkSize, "most": smallFile} {
			must(0, r.ana.Host().Share(Address{Conversation: room}, name, noise(size), nil))
			r.has(r.ben, name, noise(size))
			r.has(r.eva, name, noise(size))
			r.until("the receipt", func() bool { return last(r.ana, kindFile).Delivery.Reached == 2 })
		}
		// A member out of reach holds up nobody, and catches up.
		r.network.Cut(2, 3)
		must(0, r.ana.Host().Share(Address{Conversation: room}, "apart", noise(smallFile), nil))
		r.has(r.ben, "apart", noise(smallFile))
		r.network.Mend(2, 3)
		r.has(r.eva, "apart", noise(smallFile))
	})
}

func TestLargeFileLeavesRoomAndOutlastsACut(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		data, private := noise(2<<20), must(r.ana.Talk("10.0.0.3", ""))
		must(0, r.ana.Host().Share(Address{Conversation: room}, "map", data, nil))
		take(r.eva, r.file(r.eva, "map", offered).ID)
		r.until("it flows", func() bool { return last(r.eva, kindFile).File.Have > 200_000 })

		start, had := time.Now(), last(r.eva, kindFile).File.Have
		say(r.ana, private, "meanwhile")
		r.until("the text", func() bool { return last(r.eva, kindText).Text == "meanwhile" })
		ahead := last(r.eva, kindFile).File.Have - had
		r.Logf("the text took %v, behind %d bytes", time.Since(start), ahead)
		if ahead > (window+1)*chunkSize {
			r.Fatal("the file held the text up")
		}

		r.network.Cut(2, 3)
		r.until("eva is away", func() bool { return last(r.eva, "away").Count > 0 })
		r.network.Mend(2, 3)
		r.has(r.eva, "map", data)
		r.until("ana knows", func() bool { return last(r.ana, kindFile).File.Takers[0].Have == int64(len(data)) })
		if f := last(r.ben, kindFile).File; f.State != offered || f.Have != 0 {
			r.Fatalf("ben did not ask, and has %+v", f)
		}
	})
}

func TestCancelAndTakeAgain(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		data := noise(1 << 20)
		must(0, r.ana.Host().Share(Address{Conversation: room}, "map", data, nil))
		id := r.file(r.ben, "map", offered).ID
		take(r.ben, id)
		r.until("it flows", func() bool { return last(r.ben, kindFile).File.Have > 0 })
		must(0, r.ben.Decline(id))
		r.until("ana stops", func() bool { return last(r.ana, kindFile).File.Takers[0].Stopped })
		take(r.ben, id)
		r.has(r.ben, "map", data)
	})
}

func TestOldFilesMakeRoom(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		must(0, r.ana.Host().Share(Address{Conversation: room}, "old", noise(2<<20), nil))
		id := r.file(r.ben, "old", offered).ID
		r.ana.files.Reserve(255 << 20)
		r.until("the old one goes", func() bool { return ofKind(r.ana, kindFile)[0].File.State == dropped })
		take(r.ben, id)
		r.until("ben is told", func() bool { return ofKind(r.ben, kindFile)[0].File.State == failed })
	})
}

func TestPrivateFileIsForOne(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		must(0, r.ana.Host().Share(Address{Conversation: must(r.ana.Talk("10.0.0.2", ""))}, "secret", noise(1<<20), nil))
		r.file(r.ben, "secret", offered)
		id := last(r.ana, kindFile).ID
		r.ana.mu.Lock()
		offer, _ := r.ana.entry(id)
		r.ana.mu.Unlock()
		forge(r.eva, packet{Kind: kindWant, File: offer.Number}, mchannel.To(r.ana.node.Self()))
		time.Sleep(10 * time.Second)
		if takers := last(r.ana, kindFile).File.Takers; len(takers) > 0 {
			r.Fatalf("it went to %v", takers)
		}
	})
}

func TestWrongContentFails(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		sum := sha256.Sum256([]byte("right"))
		for id, content := range []string{"wrong", "too long"} {
			forge(r.ana, packet{Kind: kindFile, File: uint64(id), Name: content, Size: 5, Sum: sum[:]}, mchannel.Within(1))
			forge(r.ana, packet{Kind: kindChunk, File: uint64(id), Data: []byte(content)}, mchannel.Within(1))
			if _, _, err := r.ben.Host().Content(r.file(r.ben, content, failed).ID, false); err == nil {
				r.Fatalf("%q is served", content)
			}
		}
	})
}

func TestFilesOutlastARestart(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.keepOnDisk()
		small, large := noise(1000), noise(1<<20)
		must(0, r.ana.Host().Share(Address{Conversation: room}, "small", small, nil))
		r.file(r.ben, "small", complete)
		r.ben = r.restart(2, r.ben)
		r.has(r.ben, "small", small)

		must(0, r.ana.Host().Share(Address{Conversation: room}, "large", large, nil))
		id := r.file(r.ben, "large", offered).ID
		r.ana = r.restart(1, r.ana)
		r.untilAllMeet()
		take(r.ben, id)
		r.has(r.ben, "large", large)
	})
}
