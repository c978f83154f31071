package secure

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

// Key is the shared secret of a network or a channel. However it is printed,
// logged or encoded, it does not show; only [Key.Reveal] gives it away. The zero Key
// is no key, and is refused wherever one is needed.
type Key struct {
	// A function, since fmt and debuggers' dumps follow pointers in unexported fields.
	secret func() *[keySize]byte
	short  bool // It comes from a passphrase that is easy to guess.
}

const (
	keySize      = 32
	checksumSize = 3
	keyPrefix    = "mchannel-key-"
	keyLetters   = (keySize + checksumSize) * 8 / 5
	hidden       = "(hidden key)"

	// Nodes share nothing but the passphrase, so Argon2id's salt is a constant. Its
	// memory is what a small router can spare for a moment, and passes make up for it.
	argonSalt   = "mchannel passphrase 1"
	argonKiB    = 32 << 10
	argonPasses = 6
	shortPhrase = 12
)

var keyEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

func keyOf(secret [keySize]byte) Key {
	return Key{secret: func() *[keySize]byte { return &secret }}
}

// NewKey returns a random key.
func NewKey() Key {
	var secret [keySize]byte
	_, _ = rand.Read(secret[:]) // It never fails.
	return keyOf(secret)
}

// ParseKey reads what [Key.Reveal] or `mchannel keygen` wrote. Any other text is a
// passphrase, which takes Argon2id a fraction of a second and 32 MiB. Spaces around
// the text do not matter. A generated key that is mistyped is an error, not a
// passphrase. No error quotes the text.
func ParseKey(text string) (Key, error) {
	text = textfile.Trim(text)
	lower := strings.ToLower(text)
	if letters, generated := strings.CutPrefix(lower, keyPrefix); generated {
		if secret, ok := decodeKey(letters); ok {
			return keyOf(secret), nil
		}
	}
	switch {
	case text == "":
		return Key{}, errors.New("the key is empty")
	case strings.Trim(lower, `"`) == hidden:
		return Key{}, errors.New("this is what a Key prints in place of its secret; save a key with Reveal")
	case resemblesKey(lower):
		return Key{}, fmt.Errorf("this looks like a generated key that is mistyped or cut short; copy it again: "+
			"it is %s and %d letters and digits, with nothing around it", keyPrefix, keyLetters)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }):
		return Key{}, errors.New("a passphrase is one line of text; `mchannel keygen` makes a random key")
	}
	text = norm.NFKC.String(text) // Keyboards and editors differ in their accents, spaces and widths.
	key := keyOf([keySize]byte(argon2.IDKey([]byte(text), []byte(argonSalt), argonPasses, argonKiB, 1, keySize)))
	key.short = utf8.RuneCountInString(text) < shortPhrase
	return key, nil
}

func checksum(secret []byte) []byte {
	sum := sha256.Sum256(append([]byte(keyPrefix), secret...))
	return sum[:checksumSize]
}

func decodeKey(letters string) (secret [keySize]byte, ok bool) {
	b, err := keyEncoding.DecodeString(letters)
	if err != nil || len(letters) != keyLetters || len(b) != keySize+checksumSize {
		return secret, false
	}
	return [keySize]byte(b), bytes.Equal(b[keySize:], checksum(b[:keySize]))
}

// resemblesKey finds a generated key by either of its halves: the prefix, or letters
// whose checksum is right.
func resemblesKey(lower string) bool {
	if strings.Contains(lower, keyPrefix) {
		return true
	}
	for word := range strings.FieldsSeq(lower) {
		if len(word) >= keyLetters && (strings.Contains(word, "mchan") || strings.Contains(word, "nel-key")) {
			return true
		}
		for ; len(word) >= keyLetters; word = word[1:] {
			if _, ok := decodeKey(word[:keyLetters]); ok {
				return true
			}
		}
	}
	return false
}

// IsZero reports whether k is the zero Key.
func (k Key) IsZero() bool { return k.secret == nil }

// Reveal returns the key as a line for a key file, or "" for the zero Key. For a key
// from a passphrase too, it is a line that gives the same key without Argon2id.
func (k Key) Reveal() string {
	if k.IsZero() {
		return ""
	}
	secret := k.secret()[:]
	return keyPrefix + keyEncoding.EncodeToString(append(secret, checksum(secret)...))
}

// Derive returns a subkey, by HKDF-SHA256, that tells nothing about k or any other
// subkey. Purposes that start with "mchannel" are taken. It panics for the zero Key.
func (k Key) Derive(purpose string, salt []byte) [32]byte {
	if k.IsZero() {
		panic("secure: Derive on the zero Key")
	}
	subkey, err := hkdf.Expand(sha256.New, k.secret()[:], purpose+"\x00"+string(salt), keySize)
	if err != nil { // Only the length can be wrong.
		panic("secure: " + err.Error())
	}
	return [keySize]byte(subkey)
}

// String returns a placeholder.
func (Key) String() string { return hidden }

// Format prints the placeholder, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText returns the placeholder, which is what JSON and logs then show.
func (Key) MarshalText() ([]byte, error) { return []byte(hidden), nil }
