// Release builds the release archives and their checksums, without cgo.
//
//	go run ./packaging/release [-targets linux/arm64,windows/amd64] [-out dist]
//
// The version is the one that the go command derives from git: the commit's tag, or
// else a pseudo-version.
package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

const allTargets = "linux/amd64,linux/arm,linux/arm64,linux/mips,darwin/arm64,windows/amd64,android/arm64"

func main() {
	log.SetFlags(0)
	log.SetPrefix("release: ")
	targets := flag.String("targets", allTargets, "`list` of GOOS/GOARCH, or host for this machine's")
	out := flag.String("out", "dist", "`folder` for the archives")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Fatalf("unexpected argument %q: name targets with -targets", flag.Arg(0))
	}
	if err := release(*targets, *out); err != nil {
		log.Fatal(err)
	}
}

func release(list, out string) error {
	targets, err := parseTargets(list)
	if err != nil {
		return err
	}
	root, err := goOutput(nil, "list", "-m", "-f", "{{.Dir}}", module)
	if err != nil {
		return fmt.Errorf("run this inside the checkout: %w", err)
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	for _, target := range targets {
		b, err := build(root, target)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		name, data, err := b.pack()
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		path := filepath.Join(out, name)
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
		fmt.Println(path)
	}
	return writeChecksums(out)
}

// parseTargets checks the whole list first, since a build takes a while.
func parseTargets(list string) ([]string, error) {
	known, err := goOutput(nil, "tool", "dist", "list")
	if err != nil {
		return nil, err
	}
	var targets []string
	for target := range strings.SplitSeq(strings.ToLower(list), ",") {
		target = strings.TrimSpace(target)
		if target == "host" {
			target = runtime.GOOS + "/" + runtime.GOARCH
		}
		if !slices.Contains(strings.Fields(known), target) {
			return nil, fmt.Errorf("unknown target %q: choose host, or from `go tool dist list`", target)
		}
		targets = append(targets, target)
	}
	return targets, nil
}

// writeChecksums covers earlier archives too, so targets can be built one at a time.
func writeChecksums(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, entry := range entries {
		if entry.IsDir() || !strings.HasPrefix(entry.Name(), "mchannel_") {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), entry.Name())
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums.Bytes(), 0o644)
}

func goOutput(env []string, args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", args[0], err)
	}
	return strings.TrimSpace(string(out)), nil
}
