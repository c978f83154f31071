package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/data/textfile"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
)

// keyFile is KEY_FILE as it was read, which happens once, since it may be a pipe.
type keyFile struct {
	keys []secure.Key
	info fs.FileInfo // From before the reading, so that no change is missed.
}

func (s *Settings) readKeyFile() error {
	if s.KeyFile == "" && s.override("KEY_FILE") != "" {
		// An unset variable of the shell must not turn encryption off.
		return s.Blame("KEY_FILE", errors.New("the file's name is empty"))
	}
	unnamed := s.KeyFile == ""
	s.useCredential()
	if s.KeyFile == "" {
		if s.Origin("KEY_FILE") == "--set" {
			s.env.Warnf("--set: KEY_FILE is empty, so nothing is encrypted")
		}
		return nil
	}
	s.keyFile.info, _ = os.Stat(s.KeyFile) // Reading says what is wrong.
	var err error
	s.keyFile.keys, err = readKeys(s.KeyFile)
	if err != nil && unnamed {
		return BadInputf("systemd's credential: %w", err)
	} else if err != nil {
		return s.Blame("KEY_FILE", err)
	}
	return nil
}

// useCredential takes systemd's credential "key" if no file is named. Before version 251,
// systemd drops a setting that names it as %d/key, and the node would run in the clear.
func (s *Settings) useCredential() {
	folder := s.env.getenv("CREDENTIALS_DIRECTORY")
	if folder == "" {
		return
	}
	path := filepath.Join(folder, "key")
	if _, err := os.Lstat(path); s.KeyFile == "" && s.Origin("KEY_FILE") != "--set" && !errors.Is(err, fs.ErrNotExist) {
		s.KeyFile = path
	}
	if filepath.Dir(s.KeyFile) == filepath.Dir(path) {
		s.env.Notef("%s is systemd's copy of the key, so a new key takes a restart", s.KeyFile)
	}
}

func readKeys(path string) ([]secure.Key, error) {
	defer debug.FreeOSMemory() // A passphrase takes more than a relay needs in all.
	return secure.ReadKeys(path)
}

const (
	keyPoll = 500 * time.Millisecond
	// A reading that has failed is repeated, since its cause need not show in the file's
	// size or time. The pause grows to this, as a passphrase makes each reading costly.
	maxKeyRetry = 8 * time.Second
)

// followKeys gives node the keys in the file whenever that has changed, until stop.
func (s *Settings) followKeys(node *mchannel.Node) (stop func()) {
	used := s.keyFile.info
	if used == nil || !used.Mode().IsRegular() {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		var failure keyFailure
		for last := used; Sleep(ctx, keyPoll); {
			now, _ := os.Stat(s.KeyFile) // Nil stands for a file that is gone.
			// A file that is still changing may be half written.
			settled := textfile.Unchanged(now, last) && (now == nil || now.Mode().IsRegular())
			last = now
			if settled && !textfile.Unchanged(now, used) {
				used, failure = now, s.reloadKeys(node, keyFailure{})
			} else if settled && failure.cause != "" && time.Since(failure.at) >= failure.pause {
				failure = s.reloadKeys(node, failure)
			}
		}
	})
	return func() { cancel(); running.Wait() }
}

// keyFailure is the last reading of the key file, or zero if that succeeded.
type keyFailure struct {
	cause string
	at    time.Time
	pause time.Duration
}

func (s *Settings) reloadKeys(node *mchannel.Node, last keyFailure) keyFailure {
	keys, err := readKeys(s.KeyFile)
	if err == nil {
		err = node.SetKeys(keys...)
	}
	switch {
	case errors.Is(err, mchannel.ErrClosed):
	case err != nil:
		if err.Error() != last.cause {
			s.env.Warnf("keeping the keys that are in use: %v", err)
		}
		return keyFailure{err.Error(), time.Now(), min(2*last.pause+keyPoll, maxKeyRetry)}
	case len(keys) == 1:
		s.env.Notef("read %s again: using its one key", s.KeyFile)
	default:
		s.env.Notef("read %s again: sending with its first key, and accepting both", s.KeyFile)
	}
	return keyFailure{}
}

// WriteKey writes a new key to a file that only its owner can read, or to standard
// output if path is empty or "-".
func (e *Env) WriteKey(path string) error {
	line := secure.NewKey().Reveal() + "\n"
	if path == "" || path == "-" {
		return e.Print(line)
	}
	if err := CheckOut(path, true); err != nil { // O_EXCL refuses a file that exists.
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return BadInputf("%s exists, and a key that is replaced is lost; remove it or name another file", path)
	} else if err != nil {
		return BadInput(err)
	}
	_, err = file.WriteString(line)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	e.Notef("wrote %s; copy it to every node, and use it with --key-file", path)
	return nil
}
