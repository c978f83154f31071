// Package version tells which version of this module a program was built with.
package version

import (
	"cmp"
	"runtime/debug"
)

// Module returns what the go command derived from the tag or commit that it built, or
// "(devel)" where it does not say, as for a checkout that another module points at.
func Module() string {
	const path, unknown = "github.com/mchannel-go/manet", "(devel)"
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return unknown
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == path {
			return cmp.Or(cmp.Or(m.Replace, m).Version, unknown)
		}
	}
	return unknown
}
