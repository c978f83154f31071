package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// State returns the folder and the name under which the node that the settings describe
// keeps its things. An error says that there is no folder for what.
func (e *Env) State(flags Flags, what string) (dir, name string, err error) {
	s, err := e.load(flags)
	if err != nil {
		return "", "", err
	}
	if e.stateDir() == "" {
		return "", "", noFolder(what)
	}
	host, _ := os.Hostname() // As the library does.
	return e.stateDir(), cmp.Or(s.NodeName, host), nil
}

// StateDir returns the state folder of a node with these settings, or "" if it has none.
func (s *Settings) StateDir() string {
	if s.Ephemeral {
		return ""
	}
	return s.env.stateDir()
}

func noFolder(what string) error {
	return fmt.Errorf("there is no folder for %s; set XDG_STATE_HOME to an absolute path", what)
}

// stateDir returns the folder in which ids, keys, contacts and journals are kept, or "" if the user has none.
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
