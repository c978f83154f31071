// Package transcript runs tests that are written as a story of commands and their output:
//
//	# A comment.
//	> send a hello
//	b gets hello
//
// With the flag -rewrite it records the output in place of comparing it. Read the diff then.
package transcript

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

var rewrite = flag.Bool("rewrite", false, "record the output of transcripts in their files")

// Story is one file under way.
type Story struct {
	*testing.T
	text strings.Builder
}

// Printf adds a line to the output of the running command.
func (s *Story) Printf(format string, args ...any) { fmt.Fprintf(&s.text, format+"\n", args...) }

// Int reads a number.
func (s *Story) Int(word string) int {
	n, err := strconv.Atoi(word)
	if err != nil {
		s.Fatal(err)
	}
	return n
}

// Duration reads a length of time.
func (s *Story) Duration(word string) time.Duration {
	d, err := time.ParseDuration(word)
	if err != nil {
		s.Fatal(err)
	}
	return d
}

// Player carries out a command, and reports whether it knows it.
type Player func(command string, args []string) bool

// Run plays each .txt file in dir to a player of its own.
func Run(t *testing.T, dir string, begin func(*Story) Player) {
	files, _ := filepath.Glob(filepath.Join(dir, "*.txt"))
	if len(files) == 0 {
		t.Fatalf("%s has no transcripts", dir)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			s := &Story{T: t}
			s.play(file, begin(s))
		})
	}
}

func (s *Story) play(file string, player Player) {
	content, err := os.ReadFile(file)
	if err != nil {
		s.Fatal(err)
	}
	want := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(content), "\r", "")), "\n")
	for i, line := range want {
		if line == "" || line[0] == '#' || line[0] == '>' {
			s.Printf("%s", line)
		}
		if words := strings.Fields(line); len(words) > 1 && words[0] == ">" && !player(words[1], words[2:]) {
			s.Fatalf("%s:%d: there is no command %q", file, i+1, words[1])
		}
	}
	if *rewrite {
		if err := os.WriteFile(file, []byte(s.text.String()), 0o600); err != nil {
			s.Fatal(err)
		}
		return
	}
	got := strings.Split(s.text.String(), "\n")
	for i, line := range append(want, "") { // Both end with an empty line.
		if got[i] != line {
			s.Fatalf("%s:%d: got %q, want %q; run with -rewrite and read the diff", file, i+1, got[i], line)
		}
	}
}
