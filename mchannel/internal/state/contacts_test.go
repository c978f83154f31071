package state

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

func open(t *testing.T, f Folder) *Contacts {
	t.Helper()
	cs, err := f.Contacts(time.Now)
	must(t, err)
	return cs
}

func watched(t *testing.T, f Folder) (cs *Contacts, stop func()) {
	cs = open(t, f)
	return cs, cs.Watch(func(err error) { t.Error(err) })
}

func TestContactsComeBackAsTheyWere(t *testing.T) {
	f := Folder{t.TempDir(), "me"}
	cs, stop := watched(t, f)
	meet(cs, kept(1, "a\xff\x00\n\"%2 水", "A"))
	meet(cs, dialing(2, "ben", "B"))
	verify(t, cs, "ben", "B")
	meet(cs, keyless(1, "\xfe"))
	meet(cs, dialing(3, "Ben", "X"))
	before, err := cs.All()
	must(t, err)
	stop()
	after, err := open(t, f).All()
	if err != nil || len(after) != 2 || !reflect.DeepEqual(before, after) {
		t.Errorf("got %+v, %v; want %+v", after, err, before)
	}
	isPrivate(t, f.path(contactsSuffix))
}

func TestNodeAndCommandSeeEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := Folder{t.TempDir(), "me"}
		node, stop := watched(t, f)
		meet(node, kept(1, "ana", "A"))
		synctest.Wait()
		meet(node, kept(2, "ben", "B")) // It is not saved yet when the command writes.
		verify(t, open(t, f), "ana", "A")
		time.Sleep(time.Second)
		if known, _ := node.Meet(1, kept(1, "ana", "A").Credential); !known.Verified {
			t.Error("the node has not seen the verification")
		}
		_, err := open(t, f).Forget("ana")
		must(t, err)
		meet(node, kept(3, "cy", "C"))
		stop()
		holds(t, open(t, f), "ben/2/B cy/3/C")
	})
}

func TestProcessesThatWriteAtOnceLoseNothing(t *testing.T) {
	t.Parallel()
	const processes, each = 4, 10
	f := Folder{t.TempDir(), "me"}
	var running sync.WaitGroup
	for p := range processes {
		cs, stop := watched(t, f)
		running.Go(func() {
			defer stop()
			for i := p * each; i < (p+1)*each; i++ {
				flood(cs, i, 1)
				if _, err := cs.Verify(fmt.Sprint("flood ", i), fingerprint(fmt.Sprint(i))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	running.Wait()
	if got := open(t, f).table.where(func(c Contact) bool { return c.Verified }); len(got) != processes*each {
		t.Errorf("%d are verified", len(got))
	}
}

func TestFloodIsWrittenTwiceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cs, stop := watched(t, Folder{t.TempDir(), "me"})
		defer stop()
		writes, last := 0, cs.stat()
		for i := range 190 {
			flood(cs, i, 1)
			time.Sleep(10 * time.Millisecond)
			synctest.Wait()
			if now := cs.stat(); !textfile.Unchanged(now, last) {
				writes, last = writes+1, now
			}
		}
		if writes != 4 {
			t.Errorf("there were %d writes in 1.9 s", writes)
		}
	})
}

func TestMeetDoesNotWaitForTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := Folder{t.TempDir(), "me"}
		cs, stop := watched(t, f)
		must(t, f.locked(func() error {
			meet(cs, kept(1, "ana", "A"))
			synctest.Wait() // The writer waits for the lock.
			if meet(cs, kept(1, "ana", "X")) != "A" {
				t.Error("the change was not noticed")
			}
			return nil
		}))
		stop()
		holds(t, open(t, f), "ana/1/A?X")
	})
}

var oneContact = `{"version": 1, "contacts": [{"name": "ana", "id": "0.0.0.1", "key": "41` + strings.Repeat("20", 63) + `", "verified": true}]}`

func TestDamagedContactsAreNeverOverwritten(t *testing.T) {
	f := Folder{t.TempDir(), "me"}
	for text, reason := range map[string]string{
		"":                                       "damaged",
		"null":                                   "damaged",
		`{"version": 1}`:                         "damaged",
		oneContact[:len(oneContact)-2]:           "damaged",
		strings.Replace(oneContact, "41", "", 1): "not a public key",
		strings.Replace(oneContact, "key", "k", 1): "lacks a key",
		`{"version": 2, "contacts": 7}`:            "later release",
	} {
		isRefused(t, f.path(contactsSuffix), text, reason, func() error { _, err := f.Contacts(time.Now); return err })
	}
}

func TestNodeOutlastsDamageToItsFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := Folder{t.TempDir(), "me"}
		path := f.path(contactsSuffix)
		must(t, os.WriteFile(path, []byte("\ufeff"+oneContact+"\r\n"), 0o600))
		cs := open(t, f)
		warnings := make(chan error, 10)
		stop := cs.Watch(func(err error) { warnings <- err })
		isRefused(t, path, "{", "damaged", func() error {
			meet(cs, kept(1, "ana", "X"))
			time.Sleep(3 * time.Second)
			synctest.Wait()
			return <-warnings
		})
		must(t, os.WriteFile(path, []byte(oneContact), 0o600))
		stop()
		holds(t, open(t, f), "ana/1/A!?X")
		if len(warnings) > 0 {
			t.Errorf("it warned again: %v", <-warnings)
		}
	})
}

func FuzzContactFile(f *testing.F) {
	f.Add(oneContact)
	f.Add(strings.Replace(oneContact, `"verified"`, `"offer": {"name": "%FF", "id": "0.0.0.2", "key": ""}, "verified"`, 1))
	f.Fuzz(func(t *testing.T, text string) {
		first, err := parseTable(text)
		if err != nil {
			return
		}
		data, err := formatTable(first)
		must(t, err)
		second, err := parseTable(string(data))
		if err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
