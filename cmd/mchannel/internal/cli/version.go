package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// Version describes this build. The go command derives the module's version from
// the tag or commit that it built.
func Version() string {
	version := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		version = info.Main.Version
	}
	return fmt.Sprintf("mchannel %s %s %s/%s", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
