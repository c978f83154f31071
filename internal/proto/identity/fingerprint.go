package identity

import (
	"crypto/sha256"
	"encoding"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// FingerprintSize is 112 bits. Its 28 digits cannot be taken for a name that is a UUID.
const FingerprintSize = 14

// Fingerprint returns the start of the key's SHA-256, in groups of four hexadecimal
// digits. It is empty for no key.
func (k Key) Fingerprint() string {
	if k == "" {
		return ""
	}
	return FingerprintOf(k.Sum())
}

// Sum returns the bytes of the key's fingerprint.
func (k Key) Sum() []byte {
	sum := sha256.Sum256([]byte(k))
	return sum[:FingerprintSize]
}

// ParseFingerprint returns a fingerprint as [Key.Fingerprint] writes it. The text may be
// in any letter case, with or without spaces, dashes and the invisible marks of pasted text.
func ParseFingerprint(text string) (string, error) {
	sum, err := hex.DecodeString(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.White_Space, unicode.Dash, unicode.Cf) {
			return -1
		}
		return r
	}, text))
	if err != nil || len(sum) != FingerprintSize {
		return "", fmt.Errorf("%.80q is not a fingerprint, which has %d of the characters 0-9 and a-f", text, 2*FingerprintSize)
	}
	return FingerprintOf(sum), nil
}

// FingerprintOf returns the fingerprint whose bytes sum starts with.
func FingerprintOf(sum []byte) string {
	var groups []string
	for group := range slices.Chunk(sum[:FingerprintSize], 2) {
		groups = append(groups, hex.EncodeToString(group))
	}
	return strings.Join(groups, "-")
}

// MarshalText returns the whole key in hexadecimal.
func (k Key) MarshalText() ([]byte, error) { return hex.AppendEncode([]byte{}, []byte(k)), nil }

// UnmarshalText reads what [Key.MarshalText] wrote.
func (k *Key) UnmarshalText(text []byte) error {
	key, err := hex.DecodeString(string(text))
	if err != nil || len(key) != 0 && len(key) != KeySize {
		return fmt.Errorf("%.40q is not a public key, which has %d hexadecimal digits", text, 2*KeySize)
	}
	*k = Key(key)
	return nil
}

// KeyOf returns the key inside an mchannel.PublicKey.
func KeyOf(public encoding.TextMarshaler) (key Key) {
	text, _ := public.MarshalText()
	_ = key.UnmarshalText(text) // It is whole or empty.
	return key
}
