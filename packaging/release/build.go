package main

import (
	"bytes"
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing/fstest"
	"time"
)

const module = "github.com/mchannel-go/manet"

// build compiles the command for a target, and gathers what ships with it.
func build(root, target string) (*bundle, error) {
	goos, goarch, _ := strings.Cut(target, "/")
	temp, err := os.MkdirTemp("", "mchannel-release")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(temp) }()

	binary := "mchannel"
	if goos == "windows" {
		binary += ".exe"
	}
	built := filepath.Join(temp, binary)
	// Many routers have no floating-point unit.
	env := []string{"CGO_ENABLED=0", "GOOS=" + goos, "GOARCH=" + goarch, "GOARM=5", "GOMIPS=softfloat"}
	if _, err := goOutput(env, "build", "-trimpath", "-buildvcs=auto", "-ldflags=-s -w", "-o", built, module+"/cmd/mchannel"); err != nil {
		return nil, err
	}
	info, err := buildinfo.ReadFile(built)
	if err != nil {
		return nil, err
	}
	b := &bundle{
		name:  fmt.Sprintf("mchannel_%s_%s_%s", strings.Trim(info.Main.Version, "()"), goos, goarch),
		zip:   goos == "windows",
		time:  commitTime(info),
		files: fstest.MapFS{},
	}

	sources := [][2]string{
		{binary, built},
		{"LICENSE", filepath.Join(root, "LICENSE")},
		{"README.md", filepath.Join(root, "README.md")},
		{"conf/omolsr.properties", filepath.Join(root, "conf", "omolsr.properties")},
	}
	if goos == "linux" {
		sources = append(sources, [2]string{"mchannel-relay.service", filepath.Join(root, "packaging", "mchannel-relay.service")})
	}
	// The manual goes along, since it is needed where there is no Internet.
	err = fs.WalkDir(os.DirFS(root), "docs", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			sources = append(sources, [2]string{name, filepath.Join(root, name)})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, source := range sources {
		data, err := os.ReadFile(source[1])
		if err != nil {
			return nil, err
		}
		mode := fs.FileMode(0o644)
		if source[0] == binary {
			mode = 0o755
		}
		b.add(source[0], data, mode)
	}
	notices, err := licences(info)
	if err != nil {
		return nil, err
	}
	b.add("THIRD_PARTY_LICENSES", notices, 0o644)
	return b, nil
}

// commitTime dates the files, so that one commit gives one archive.
func commitTime(info *buildinfo.BuildInfo) time.Time {
	for _, setting := range info.Settings {
		if at, err := time.Parse(time.RFC3339, setting.Value); err == nil && setting.Key == "vcs.time" {
			return at
		}
	}
	return time.Now()
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice)`)

// licences joins the licences of the linked modules, which ask to go with a binary.
func licences(info *buildinfo.BuildInfo) ([]byte, error) {
	args := []string{"list", "-m", "-f", "{{.Path}} {{.Version}}\t{{.Dir}}"}
	for _, dep := range info.Deps {
		args = append(args, dep.Path)
	}
	modules, err := goOutput(nil, args...)
	if err != nil {
		return nil, err
	}
	goroot, err := goOutput(nil, "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	for line := range strings.SplitSeq(info.GoVersion+"\t"+goroot+"\n"+modules, "\n") {
		name, dir, _ := strings.Cut(line, "\t")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, fmt.Errorf("licence of %s: %w", name, err)
		}
		entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return e.IsDir() || !licenceName.MatchString(e.Name()) })
		if len(entries) == 0 {
			return nil, fmt.Errorf("%s has no licence file in %s", name, dir)
		}
		for _, entry := range entries {
			data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(&text, "==== %s: %s\n\n%s\n", name, entry.Name(), data)
		}
	}
	return text.Bytes(), nil
}
