package mchannel_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// keyOfRun starts a node, and returns the key that it had.
func keyOfRun(t *testing.T, config mchannel.Config) mchannel.PublicKey {
	t.Helper()
	node, err := mchannel.Start(config)
	must(t, err)
	must(t, node.Close())
	return node.Identity().Key()
}

func TestKeyIsKeptWhereThereIsAFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	opened, err := mchannel.OpenIdentity(dir, "")
	must(t, err)
	notAFolder := filepath.Join(dir, "file")
	must(t, os.WriteFile(notAFolder, nil, 0o600))
	for _, c := range []struct {
		dir, name, id string
		same, kept    bool
	}{
		{dir: dir, same: true, kept: true},
		{dir: dir, id: "10.0.0.7", same: true, kept: true},
		{dir: dir, name: "somebody else", kept: true},
		{dir: notAFolder, id: "10.0.0.7"},
		{},
	} {
		config := onLoopback(t)
		config.StateDir, config.Name, config.ID = c.dir, c.name, c.id
		first, second := keyOfRun(t, config), keyOfRun(t, config)
		if (first == opened.Key()) != c.same || (first == second) != c.kept {
			t.Errorf("%+v: the runs had %v and %v, and the host's name has %v", c, first, second, opened.Key())
		}
	}
}

func TestContactsInMemoryAndInAFolder(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{"", t.TempDir()} {
		config := onLoopback(t)
		config.Name, config.StateDir = "ana", dir
		node, err := mchannel.Start(config)
		must(t, err)
		var ben mchannel.Member
		must(t, ben.UnmarshalText([]byte("ben@10.0.0.2")))
		show := func(seed byte) (mchannel.PublicKey, error) {
			key := identity.NewSecret(identity.Seed{seed}).Public()
			return friend.Of(node).Admit(ben, identity.Credential{Key: key, Name: "ben", KeptKey: true, KeptID: true})
		}
		id := node.Identity()
		has := func(want mchannel.Contact) {
			t.Helper()
			got, err := id.Contacts()
			if err != nil || len(got) != 1 || got[0].FirstSeen.IsZero() {
				t.Fatalf("in %q: got %+v, %v", dir, got, err)
			}
			want.FirstSeen = got[0].FirstSeen
			if got[0] != want {
				t.Errorf("in %q: got %+v, want %+v", dir, got[0], want)
			}
		}

		first, err := show(1)
		must(t, err)
		must(t, id.Verify("ben", first.Fingerprint()))
		second, err := show(2)
		if !errors.Is(err, mchannel.ErrKeyChanged) {
			t.Errorf("another key gave %v", err)
		}
		must(t, node.Close())
		if dir != "" {
			id, err = mchannel.OpenIdentity(dir, "ana")
			must(t, err)
		}
		has(mchannel.Contact{Member: ben, Key: first, Verified: true, Changed: true, Offered: second})
		must(t, id.Accept("ben"))
		has(mchannel.Contact{Member: ben, Key: second})
		must(t, id.Forget(ben.ID()))
		if err := id.Forget("ben"); !errors.Is(err, mchannel.ErrNoMember) {
			t.Errorf("forgetting twice gave %v", err)
		}
	}
}

func TestOpenIdentityRefusesBadArguments(t *testing.T) {
	for dir, name := range map[string]string{"": "ana", t.TempDir(): strings.Repeat("a", 256)} {
		if _, err := mchannel.OpenIdentity(dir, name); !errors.Is(err, mchannel.ErrConfig) {
			t.Errorf("%q and %.10q gave %v", dir, name, err)
		}
	}
}

func TestPublicKeyAsText(t *testing.T) {
	id, err := mchannel.OpenIdentity(t.TempDir(), "ana")
	must(t, err)
	keys := [2]mchannel.PublicKey{id.Key()}
	text, err := json.Marshal(keys)
	must(t, err)
	var back [2]mchannel.PublicKey
	if err := json.Unmarshal(text, &back); err != nil || back != keys {
		t.Errorf("%s came back as %v, %v", text, back, err)
	}
	if back[0].UnmarshalText([]byte("00ff")) == nil {
		t.Error("two bytes were taken for a key")
	}
}
