package cli

import (
	"fmt"
	"runtime"

	"github.com/mchannel-go/manet/internal/core/version"
)

// Version describes this build.
func Version() string {
	return fmt.Sprintf("mchannel %s %s %s/%s", version.Module(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
