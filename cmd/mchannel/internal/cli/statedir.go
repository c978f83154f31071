package cli

import (
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// stateDir returns the folder in which ids, keys and contacts are kept, or "" if the user has none.
func (e *Env) stateDir() string { return stateDirOn(runtime.GOOS, e.getenv) }

func stateDirOn(system string, getenv func(string) string) string {
	places := [][2]string{{"XDG_STATE_HOME", "mchannel"}}
	switch system {
	case "windows":
		places = append(places, [2]string{"LOCALAPPDATA", "mchannel"})
	case "darwin", "ios":
		places = append(places, [2]string{"HOME", "Library/Application Support/mchannel"})
	default:
		places = append(places, [2]string{"HOME", ".local/state/mchannel"})
	}
	for _, place := range places {
		// The XDG specification says to ignore a relative path.
		if base := getenv(place[0]); filepath.IsAbs(base) {
			return filepath.Join(base, filepath.FromSlash(place[1]))
		}
	}
	return ""
}

func (e *Env) getenv(key string) string {
	for _, pair := range slices.Backward(e.Environ) {
		name, value, _ := strings.Cut(pair, "=")
		if name == key || runtime.GOOS == "windows" && strings.EqualFold(name, key) {
			return value
		}
	}
	return ""
}
