package state

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"strings"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

// ErrUnkept says that a folder has no key, and cannot be given one.
var ErrUnkept = errors.New("cannot keep a key")

// A key file is one line: a label, the version, the seed and the seed's CRC-32.
const (
	keySuffix  = ".key"
	keyFormat  = "mchannel-identity %d %x %08x\n"
	keyVersion = 1
)

// Key returns the kept key pair, or keeps and returns that of fresh. A key file that
// cannot be read is an error, and is left as it is.
func (f Folder) Key(fresh identity.Seed) (*identity.Secret, error) {
	path := f.path(keySuffix)
	if _, err := os.Lstat(path); err != nil {
		err = f.locked(func() error {
			if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
				return err // If nil, another process was first.
			}
			return writeKey(path, fresh)
		})
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnkept, err)
		}
	}
	return readKey(path)
}

// ReplaceKey keeps fresh in place of old, unless another process has replaced old already.
// It returns the key pair that is kept from then on.
func (f Folder) ReplaceKey(old identity.Key, fresh identity.Seed) (kept *identity.Secret, err error) {
	path := f.path(keySuffix)
	err = f.locked(func() error {
		kept, err = readKey(path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && kept.Public() == old {
			kept, err = identity.NewSecret(fresh), writeKey(path, fresh)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return kept, nil
}

func writeKey(path string, seed identity.Seed) error {
	return replace(path, fmt.Appendf(nil, keyFormat, keyVersion, seed[:], crc32.ChecksumIEEE(seed[:])))
}

func readKey(path string) (*identity.Secret, error) {
	return read(path, "get a new key, which your contacts must then accept", parseKey)
}

// parseKey quotes nothing in its errors, since a damaged file still holds most of a secret.
func parseKey(text string) (*identity.Secret, error) {
	var (
		version int
		seed    []byte
		sum     uint32
	)
	_, err := fmt.Sscanf(strings.ToLower(strings.Join(strings.Fields(text), " ")), keyFormat, &version, &seed, &sum)
	switch {
	case version > keyVersion:
		return nil, errLater
	case err != nil || version != keyVersion || len(seed) != len(identity.Seed{}):
		return nil, errors.New("it does not hold one whole key")
	case crc32.ChecksumIEEE(seed) != sum:
		return nil, errors.New("its checksum is wrong")
	}
	return identity.NewSecret(identity.Seed(seed)), nil
}
