package secure

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

const (
	maxKeys     = 2
	maxFileSize = 16 << 10
)

// ReadKeys reads a key file: a line for [ParseKey], and during a rotation a second.
// Empty lines and those that start with # are passed over. How the file is encoded
// and how its lines end does not matter.
func ReadKeys(path string) ([]Key, error) {
	file, err := os.Open(path)
	if err != nil {
		if resemblesKey(strings.ToLower(path)) && len(path) > keyLetters && !strings.ContainsAny(path, `/\`) {
			return nil, errors.New("this is a key, not a file's name; save the key in a file, and name that")
		}
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	keys, err := parseFile(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return keys, nil
}

func parseFile(data []byte) ([]Key, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("it is too large for a key file, which has %d KiB at most", maxFileSize>>10)
	}
	text, err := textfile.Decode(data)
	if err != nil { // The reason may quote a byte of the secret.
		return nil, errors.New("it is not a text file; `mchannel keygen` makes a key file")
	}
	var keys []Key
	for i, line := range strings.Split(text, "\n") {
		line = textfile.Trim(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if len(keys) == maxKeys {
			return nil, fmt.Errorf("line %d: a key file has one key, or two during a rotation; start a comment with #", i+1)
		}
		key, err := ParseKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errors.New("it holds no key (a line that starts with # is a comment); `mchannel keygen` makes one")
	}
	return keys, nil
}
