package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
)

// Relay runs a node in no group until ctx ends. It is a mailbox for the groups in keep.
func Relay(ctx context.Context, env *Env, flags Flags, keep []string) (err error) {
	for _, group := range keep {
		if err := CheckGroup(group); err != nil {
			return fmt.Errorf("--keep: %w", err)
		}
	}
	// Relaying allocates nothing, so collecting early costs nothing and keeps the heap small.
	lean := env.OwnsProcess && len(keep) == 0
	if lean && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	// It is one loop, too. With more processors, each packet wakes a second thread for nothing.
	if lean && os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	node, err := env.StartNode(ctx, flags, "")
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, node.Close()) }() // After the journals.
	for _, group := range slices.Compact(slices.Sorted(slices.Values(keep))) {
		j, err := node.OpenJournal(group, true)
		if err != nil {
			return err
		}
		defer j.Close()
		env.Notef("keeping the journal of %q", group)
	}
	env.Notef("relaying as %s (%s) until interrupted", node.Self(), node.Self().ID())
	node.AdviseIfAlone(ctx)
	<-ctx.Done()
	return nil
}
