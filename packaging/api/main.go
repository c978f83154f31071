// Api lists the exported API of the module's public packages, a line for each name,
// and compares it with the record in .ci/api.txt. Run it from the checkout's root.
//
//	go run ./packaging/api          fails if they differ
//	go run ./packaging/api -write   rewrites the record
//
// Both fail if a line that a release recorded is gone. The file releases.txt has the
// commit of each release, a line each, for this check and for internal/test/release.
package main

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
)

const (
	module   = "github.com/mchannel-go/manet/"
	record   = ".ci/api.txt"
	releases = "packaging/api/releases.txt"
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("api: ")
	write := flag.Bool("write", false, "rewrite "+record)
	flag.Parse()
	if err := run(*write); err != nil {
		log.Fatal(err)
	}
}

func run(write bool) error {
	current, err := list()
	if err != nil {
		return err
	}
	if err := keepsReleases(current); err != nil {
		return err
	}
	if write {
		return os.WriteFile(record, []byte(strings.Join(current, "\n")+"\n"), 0o644)
	}
	text, err := os.ReadFile(record)
	if err != nil {
		return err
	}
	recorded := split(string(text))
	if changes := append(missing("- ", recorded, current), missing("+ ", current, recorded)...); len(changes) > 0 {
		return fmt.Errorf("the API differs from %s:\n%s\nIf the change is meant, run: go run ./packaging/api -write",
			record, strings.Join(changes, "\n"))
	}
	return nil
}

// keepsReleases takes each release's record from git, where -write cannot reach it.
func keepsReleases(current []string) error {
	commits, err := os.ReadFile(releases)
	if err != nil {
		return err
	}
	for _, commit := range split(string(commits)) {
		released, err := output("git", "show", commit+":"+record)
		if err != nil {
			return fmt.Errorf("%w; the check needs the history back to release %.7s", err, commit)
		}
		if gone := missing("- ", split(released), current); len(gone) > 0 {
			return fmt.Errorf("programs written for release %.7s need these lines, so restore them:\n%s", commit, strings.Join(gone, "\n"))
		}
	}
	return nil
}

func split(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
}

// missing returns the lines that others lacks, each after mark.
func missing(mark string, lines, others []string) (marked []string) {
	for _, line := range lines {
		if !slices.Contains(others, line) {
			marked = append(marked, mark+line)
		}
	}
	return marked
}

// list reads the compiler's export data, in which constants and aliases are resolved.
func list() ([]string, error) {
	names, err := output("go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		return nil, err
	}
	public := slices.DeleteFunc(strings.Fields(names), func(path string) bool { return strings.Contains(path+"/", "/internal/") })
	exports, err := output("go", append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)
	if err != nil {
		return nil, err
	}
	var lines []string
	for line := range strings.SplitSeq(strings.TrimSpace(exports), "\n") {
		path, file, _ := strings.Cut(line, " ")
		open := func(string) (io.ReadCloser, error) { return os.Open(file) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		if err != nil {
			return nil, err
		}
		for _, feature := range describe(pkg) {
			lines = append(lines, strings.TrimPrefix(path, module)+": "+feature)
		}
	}
	slices.Sort(lines)
	return lines, nil
}

func output(tool string, args ...string) (string, error) {
	cmd := exec.Command(tool, args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", tool, args[0], err)
	}
	return string(out), nil
}
