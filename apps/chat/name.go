package chat

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

// recallName returns the first line of a file, or "" if there is none to be had.
func recallName(path string) string {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	data, _ := io.ReadAll(io.LimitReader(f, 1024)) // What was read is only a suggestion.
	text, err := textfile.Decode(data)
	if err != nil {
		return ""
	}
	name, _, _ := strings.Cut(text, "\n")
	return strings.TrimSpace(name)
}

func rememberName(path, name string) {
	if path != "" && os.MkdirAll(filepath.Dir(path), 0o700) == nil {
		_ = os.WriteFile(path, []byte(name+"\n"), 0o600) // The user then types it again.
	}
}
