package contacts

import (
	"context"
	"fmt"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// Edit changes the contact who, and returns what became of whom. The fingerprint is empty
// if none was given.
type Edit func(id *mchannel.Identity, who, fingerprint string) (outcome fmt.Stringer, err error)

// Verify is the Edit of [mchannel.Identity.Verify].
func Verify(id *mchannel.Identity, who, fingerprint string) (fmt.Stringer, error) {
	return (*friend.Of(id)).Verify(who, fingerprint)
}

// Accept is the Edit of [mchannel.Identity.Accept].
func Accept(id *mchannel.Identity, who, fingerprint string) (fmt.Stringer, error) {
	return (*friend.Of(id)).Accept(who, fingerprint)
}

// Forget is the Edit of [mchannel.Identity.Forget].
func Forget(id *mchannel.Identity, who, _ string) (fmt.Stringer, error) {
	return (*friend.Of(id)).Forget(who)
}

// Run makes the edit, with a fingerprint that may come in several words.
func (edit Edit) Run(ctx context.Context, env *cli.Env, flags cli.Flags, who string, words []string) error {
	fingerprint, err := identity.ParseFingerprint(strings.Join(words, " "))
	if err != nil && len(words) > 0 {
		return cli.BadInput(err)
	}
	id, err := env.OpenIdentity(ctx, flags)
	if err != nil {
		return err
	}
	outcome, err := edit(id.Identity, who, fingerprint)
	if err != nil {
		return cli.BlameWho(fmt.Errorf("the contacts of %q: %w", id.Name, err))
	}
	return env.PrintLines(outcome.String())
}
