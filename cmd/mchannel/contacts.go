package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/contacts"
)

func contactsCommand(env *cli.Env) *cobra.Command {
	cmd := listContactsCommand(env)
	cmd.Use = "contacts"
	cmd.Short = "List, verify, accept or forget the keys of others"
	cmd.Long = `A node remembers the key of each member that it has exchanged a private message or
a stream with, and notices when that key changes. This command lists those keys,
and those below change them, also while the node runs. WHO is a contact's name,
id or fingerprint. They send nothing on the network.`
	cmd.Example = `  mchannel contacts --name ana
  mchannel contacts verify ben 7d2c-09be-41f5-a6e3-58d0-c71b-93fa --name ana`
	takesSubcommand(cmd)
	cmd.AddCommand(listContactsCommand(env),
		editContactCommand(env, contacts.Verify, &cobra.Command{
			Use:   "verify WHO FINGERPRINT",
			Short: "Mark a contact's key as verified",
			Long: `Marks a contact as verified, if its key has the fingerprint that its owner reads
to you from "mchannel id". Nobody else is then let in under its name or id. If a
key that was offered in its place has the fingerprint, that key is accepted too.`,
			Example: `  mchannel contacts verify ben 7d2c 09be 41f5 a6e3 58d0 c71b 93fa`,
			Args:    takesAtLeast("WHO", "the FINGERPRINT that its owner gives you"),
		}),
		editContactCommand(env, contacts.Accept, &cobra.Command{
			Use:   "accept WHO [FINGERPRINT]",
			Short: "Accept that a contact's key has changed",
			Long: `Accepts the key that was last offered in place of a contact's, as not verified.
With a FINGERPRINT, it accepts only that key. If the member offered no key, or
one that it does not keep, the contact is forgotten.`,
			Example: `  mchannel contacts accept ben
  mchannel contacts accept ben 7d2c-09be-41f5-a6e3-58d0-c71b-93fa`,
			Args: takesAtLeast("WHO"),
		}),
		editContactCommand(env, contacts.Forget, &cobra.Command{
			Use:     "forget WHO",
			Short:   "Remove a contact",
			Long:    `Removes a contact. The next key with its name or id is remembered as a new one.`,
			Example: `  mchannel contacts forget ben`,
			Args:    takes("WHO"),
		}))
	return cmd
}

func listContactsCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "list",
		Short:             "List the contacts, and the keys that were offered in their place",
		Example:           `  mchannel contacts list --json`,
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return contacts.List(cmd.Context(), env, flags, asJSON) },
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	identityFlags(cmd, &flags)
	return cmd
}

// editContactCommand completes cmd, whose arguments are WHO and any groups of a fingerprint.
func editContactCommand(env *cli.Env, edit contacts.Edit, cmd *cobra.Command) *cobra.Command {
	var flags cli.Flags
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return edit.Run(cmd.Context(), env, flags, args[0], args[1:])
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
		for _, name := range contacts.Names(cmd.Context(), env, flags) {
			if len(args) == 0 && strings.HasPrefix(name, typed) {
				names = append(names, name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	identityFlags(cmd, &flags)
	return cmd
}
