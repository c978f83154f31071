// Package layout tests the direction of imports that docs/architecture.md describes.
package layout

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

const module = "github.com/mchannel-go/manet/"

// direction lists folders so that each may import only those after it. The last two
// read files, and know nothing of nodes.
var direction = []string{"packaging", "cmd", "apps", "emulator", "mchannel", "layers", "stack", "conf", "topology"}

// imports holds what each of the module's packages imports of the others, by folder.
type imports map[string][]string

// readImports reads the files for every system and build tag, which go list would not.
// It leaves out tests and other modules.
func readImports(t *testing.T, root fs.FS) imports {
	t.Helper()
	graph := imports{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			_, err := fs.Stat(root, name+"/go.mod")
			if err == nil || entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".") {
				return fs.SkipDir
			}
			return nil
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		found := graph[path.Dir(name)]
		for _, spec := range file.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, "\"`"), module); ours {
				found = append(found, imported)
			}
		}
		graph[path.Dir(name)] = found
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

func under(pkg, folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") }

// rank is the place of a package's folder in the direction, or -1.
func rank(pkg string) int {
	return slices.IndexFunc(direction, func(folder string) bool { return under(pkg, folder) })
}

// chains returns a shortest chain of imports from pkg to each package that it imports,
// directly or through internal/.
func (graph imports) chains(pkg string) [][]string {
	chains, seen := [][]string{{pkg}}, map[string]bool{pkg: true}
	for i := 0; i < len(chains); i++ {
		last := chains[i][len(chains[i])-1]
		if i > 0 && !under(last, "internal") {
			continue
		}
		for _, next := range graph[last] {
			if !seen[next] {
				seen[next] = true
				chains = append(chains, append(slices.Clone(chains[i]), next))
			}
		}
	}
	return chains[1:]
}

func (graph imports) faults() (faults []string) {
	for _, pkg := range slices.Sorted(maps.Keys(graph)) {
		if under(pkg, "internal/test") {
			continue
		}
		if rank(pkg) < 0 && !under(pkg, "internal") {
			faults = append(faults, pkg+" has no place in the direction")
		}
		for _, chain := range graph.chains(pkg) {
			switch last := chain[len(chain)-1]; {
			case under(last, "internal/test") && len(chain) == 2:
				faults = append(faults, fmt.Sprintf("%s imports the test code %s", pkg, last))
			case rank(last) >= 0 && rank(last) < rank(pkg):
				faults = append(faults, strings.Join(chain, " → ")+" points upwards")
			}
		}
	}
	return faults
}

func TestImportsPointOneWay(t *testing.T) {
	graph := readImports(t, os.DirFS(sharedtest.Root(t)))
	if !slices.Contains(graph["mchannel"], "stack") {
		t.Fatalf("the imports were not found: mchannel has only %q", graph["mchannel"])
	}
	for _, fault := range graph.faults() {
		t.Error(fault)
	}
}

func TestWrongImportsAreFound(t *testing.T) {
	root := fstest.MapFS{"examples/go.mod": {}}
	for name, imported := range map[string]string{
		"cmd/tool/main.go":             "stack",
		"emulator/emulator.go":         "internal/core/a",
		"examples/main.go":             "internal/test/lab",
		"extras/extras.go":             "stack",
		"internal/core/a/a.go":         "internal/core/b",
		"internal/core/b/b.go":         "mchannel/stream",
		"internal/data/ring/ring.go":   "internal/test/lab",
		"internal/test/lab/lab.go":     "emulator",
		"layers/flood/flood.go":        "internal/core/a",
		"layers/flood/flood_test.go":   "emulator",
		"stack/mesh/socket_windows.go": "layers/udp",
	} {
		root[name] = &fstest.MapFile{Data: fmt.Appendf(nil, "package p\nimport %q", module+imported)}
	}
	want := []string{
		"extras has no place in the direction",
		"internal/data/ring imports the test code internal/test/lab",
		"layers/flood → internal/core/a → internal/core/b → mchannel/stream points upwards",
		"stack/mesh → layers/udp points upwards",
	}
	if got := readImports(t, root).faults(); !slices.Equal(got, want) {
		t.Errorf("found:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestInternalHasAtMostTenFolders(t *testing.T) {
	entries, err := fs.ReadDir(os.DirFS(sharedtest.Root(t)), "internal")
	if err != nil {
		t.Fatal(err)
	}
	if folders := slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() }); len(folders) > 10 {
		t.Errorf("internal/ has %d folders; put code that has one user under that user: %v", len(folders), folders)
	}
}
