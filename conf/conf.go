// Package conf reads MChannel's settings from omolsr.properties, from MCHANNEL_*
// environment variables and from the command line. The shipped file and some
// sample graphs are built in, so a program needs no file at all.
package conf

import (
	_ "embed" // for the shipped file
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/internal/data/textfile"
)

//go:embed omolsr.properties
var shipped string

const (
	usualFile   = "conf/omolsr.properties"
	builtIn     = "built-in omolsr.properties"
	envPrefix   = "MCHANNEL_"
	maxFileSize = 1 << 20
)

// Properties are the settings, one field a key. The names of applications,
// tasks and layers are not checked here, since programs can add their own.
type Properties struct {
	// Emulated (EMULATED) runs the application in the emulator.
	Emulated bool
	// CommLog (COMM_LOG) logs the communication.
	CommLog bool
	// CommLogFile (COMM_LOG_FILE) is the file that the log is appended to.
	CommLogFile string
	// UnicastPort (UNICAST_PORT) is the UDP port, from 1 to 65535.
	UnicastPort int
	// Reliability (RELIABILITY) asks for ordered, exactly-once delivery.
	Reliability bool
	// MulticastProtocol (MULTICAST_PROTOCOL) is a layer with any parameters.
	MulticastProtocol string
	// GraphFile (GRAPH_FILE) is the path as written; [Properties.OpenGraph] finds it.
	GraphFile string
	// Application (APPLICATION) is a name, less any Java package.
	Application string
	// EmulationTasks (EMULATION_TASKS) are names, less any Java package.
	EmulationTasks []string
	// SendingProb (SENDING_PROB) is the chance that a control broadcast reaches
	// each neighbour.
	SendingProb float64
	// ChannelID (CHANNEL_ID) is the group.
	ChannelID string
	// Stack (STACK) is a stack string, or empty.
	Stack string
	// NodeID (NODE_ID) is written like an IPv4 address, or is empty.
	NodeID string
	// NodeName (NODE_NAME) is the display name, or empty.
	NodeName string
	// Interfaces (INTERFACES) names the network interfaces to use.
	Interfaces []string
	// Peers (PEERS) are each HOST or HOST:PORT.
	Peers []string
	// PeerListen (PEER_LISTEN) is the PORT or ADDRESS:PORT at which peers can call.
	PeerListen string
	// PeerAdvertise (PEER_ADVERTISE) is the address that peers are told to use.
	PeerAdvertise string
	// KeyFile (KEY_FILE) is where the file was found, or the path as written if
	// it was not.
	KeyFile string
	// Tags (TAGS) let others pick this node as the nearest of its kind.
	Tags []string
	// StrictKeys (STRICT_KEYS) refuses every contact whose key has changed.
	StrictKeys bool
	// LowBattery (LOW_BATTERY) is the charge, in percent, below which a command asks not to relay.
	LowBattery int
	// JournalBytes (JOURNAL_MIB) and JournalAge (JOURNAL_DAYS) bound each journal.
	JournalBytes int64
	JournalAge   time.Duration

	// Notes are warnings and notes for standard error, one line each.
	Notes []string

	dir     string            // the folder of the properties file, if one was read
	origins map[string]string // by canonical key
}

// Sources says where settings come from. Set beats Env, which beats File, which
// beats the built-in defaults.
type Sources struct {
	// File is the properties file. If empty, conf/omolsr.properties in the
	// working directory is read when it exists.
	File string
	// Env holds NAME=VALUE pairs, as from [os.Environ]. Those named MCHANNEL_
	// and a key count, unless they are empty.
	Env []string
	// Set holds KEY=VALUE pairs, as given to --set.
	Set []string
}

// DefaultFile returns the shipped omolsr.properties, which holds every default.
func DefaultFile() []byte { return []byte(shipped) }

// Load reads the settings. A bad value is an error that names its place, its
// key and what is allowed; an unknown key only adds to [Properties.Notes].
func Load(src Sources) (*Properties, error) {
	p := &Properties{origins: map[string]string{}}
	settings, err := parse(builtIn, shipped)
	if err != nil {
		return nil, err
	}
	if src.File == "" {
		// A plain file named conf is no reason to fail, but an unreadable file is.
		if _, err := os.Stat(usualFile); err == nil || errors.Is(err, fs.ErrPermission) {
			src.File = filepath.FromSlash(usualFile)
		}
	}
	if src.File != "" {
		own, err := p.readFile(src.File)
		if err != nil {
			return nil, err
		}
		p.dir = filepath.Dir(src.File)
		p.noteRepeats(own)
		settings = append(settings, own...)
	}
	settings = append(settings, fromEnv(src.Env)...)
	for _, pair := range src.Set {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || textfile.Trim(name) == "" {
			return nil, fmt.Errorf("--set %q: write KEY=VALUE, such as EMULATED=FALSE", pair)
		}
		settings = append(settings, setting{textfile.Trim(name), textfile.Trim(value), "--set"})
	}
	if err := p.apply(settings); err != nil {
		return nil, err
	}
	if path, ok := p.find(p.KeyFile); ok {
		p.KeyFile = path
	}
	return p, nil
}

// Origin says where the value of key came from, for use in an error: "FILE:LINE",
// "--set" or the name of a variable. It is empty for an unknown key.
func (p *Properties) Origin(key string) string { return p.origins[canonical(key)] }

func (p *Properties) readFile(path string) ([]setting, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the properties file: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the properties file: %w", err)
	}
	name := plaintext.Line(path)
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: a properties file may hold %d MiB at most", name, maxFileSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	settings, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	if len(settings) == 0 {
		p.notef("%s: the file sets nothing, so the defaults apply", name)
	}
	guessed := textfile.Guessed(data)
	for _, s := range settings {
		if guessed && utf8.RuneCountInString(s.value) < len(s.value) {
			p.notef("%s: the file is not UTF-8, so %s was read in Windows-1252, as %.80q; if that is wrong, save it as UTF-8",
				s.origin, s.key, s.value)
		}
	}
	return settings, nil
}

// fromEnv keeps the variables that are keys or look like misspelt ones. Others
// with the prefix may belong to the program.
func fromEnv(env []string) []setting {
	var settings []setting
	for _, pair := range env {
		name, value, _ := strings.Cut(pair, "=")
		key, ok := strings.CutPrefix(strings.ToUpper(name), envPrefix)
		if !ok || textfile.Trim(value) == "" {
			continue
		}
		if _, edits := nearest(key); edits <= 2 || known(key) {
			settings = append(settings, setting{key, textfile.Trim(value), plaintext.Line(name)})
		}
	}
	return settings
}

func (p *Properties) apply(settings []setting) error {
	var ignored []string
	for _, s := range settings {
		key := canonical(s.key)
		set, ok := setters[key]
		switch {
		case ok:
			if err := set(p, s.value); err != nil {
				return fmt.Errorf("%s: %s cannot be %.80q: %w", s.origin, key, s.value, err)
			}
		case slices.Contains(javaKeys, key):
			if !slices.Contains(ignored, key) {
				ignored = append(ignored, key)
			}
		case strings.HasPrefix(strings.ToLower(s.key), "mchannel-key-"):
			// A note would print the secret, and the node would then run without it.
			return fmt.Errorf("%s: this is a network key, not a property; name its file with KEY_FILE or --key-file", s.origin)
		default:
			near, _ := nearest(key)
			p.notef("%s: unknown key %.80q is ignored; the nearest known key is %s", s.origin, s.key, near)
			continue
		}
		p.origins[key] = s.origin
	}
	if len(ignored) > 0 {
		p.notef("%s: flow control always adapts, so there is no effect from %s",
			p.origins[ignored[0]], strings.Join(ignored, ", "))
	}
	return nil
}

func (p *Properties) noteRepeats(file []setting) {
	earlier := map[string]setting{}
	for _, s := range file {
		key := canonical(s.key)
		if first, ok := earlier[key]; ok && first.value != s.value && known(key) {
			p.notef("%s: %s is set again, which replaces the value at %s", s.origin, key, first.origin)
		}
		earlier[key] = s
	}
}

func (p *Properties) notef(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}
