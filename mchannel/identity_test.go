package mchannel_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
