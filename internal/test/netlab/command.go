package netlab

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// nobody is the user and group id that owns nothing.
const nobody = 65534

// Command returns a command that runs argv on a node, as root. The process is the
// program itself, so signals reach it. It does not inherit MCHANNEL_* variables,
// and is killed if this process dies.
func (l *Lab) Command(node int, argv ...string) *exec.Cmd {
	cmd := exec.Command(ToolPath("ip"), append([]string{"netns", "exec", l.Namespace(node)}, argv...)...)
	cmd.Env = without(os.Environ(), "MCHANNEL_")
	dieWithParent(cmd)
	if err := l.checkNode(node); err != nil {
		cmd.Err = err
	}
	return cmd
}

// UserCommand is [Lab.Command] as the unprivileged user nobody, with [Lab.Home]
// as its home and working directory. The program and the files that it is given
// must be open to everyone, which those in t.TempDir are not.
func (l *Lab) UserCommand(node int, argv ...string) *exec.Cmd {
	id := strconv.Itoa(nobody)
	drop := []string{ToolPath("setpriv"), "--reuid", id, "--regid", id, "--clear-groups", "--pdeathsig", "keep", "--"}
	cmd := l.Command(node, append(drop, argv...)...)
	cmd.Dir = l.Home(node)
	cmd.Env = append(without(cmd.Env, "XDG_", "TMPDIR="), "HOME="+cmd.Dir, "PWD="+cmd.Dir, "USER=nobody", "LOGNAME=nobody")
	return cmd
}

// Run runs argv on a node as root, and waits. An error holds the output.
func (l *Lab) Run(node int, argv ...string) error {
	if out, err := l.Command(node, argv...).CombinedOutput(); err != nil {
		return fmt.Errorf("node %d: %s: %w: %s", node, strings.Join(argv, " "), err, bytes.TrimSpace(out))
	}
	return nil
}

// Home returns the folder that a node's user commands share. It lasts as long as
// the lab, so a program that is started again finds its state.
func (l *Lab) Home(node int) string { return filepath.Join(l.homes, strconv.Itoa(node)) }

func (l *Lab) makeHomes() (err error) {
	l.homes, err = publicTempDir("netlab-home-")
	if err != nil {
		return err
	}
	for node := 1; node <= l.config.Nodes; node++ {
		if err := os.Mkdir(l.Home(node), 0o700); err != nil {
			return err
		}
		if err := os.Chown(l.Home(node), nobody, nobody); err != nil {
			return err
		}
	}
	return nil
}

// publicTempDir makes a folder that every user can read. It avoids TMPDIR, which
// may be private to root.
func publicTempDir(prefix string) (string, error) {
	parent := "/tmp"
	if _, err := os.Stat(parent); err != nil {
		parent = os.TempDir()
	}
	dir, err := os.MkdirTemp(parent, prefix)
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

func without(env []string, prefixes ...string) []string {
	return slices.DeleteFunc(env, func(pair string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(pair, prefix) })
	})
}
