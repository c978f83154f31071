package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// completionCommand replaces cobra's, which takes an unknown shell for a success.
func completionCommand(env *cli.Env) *cobra.Command {
	const shells = "bash, zsh, fish or powershell"
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print a completion script for " + shells,
		Example: `  source <(mchannel completion bash)
  mchannel completion zsh > "${fpath[1]}/_mchannel"
  mchannel completion fish > ~/.config/fish/completions/mchannel.fish
  mchannel completion powershell | Out-String | Invoke-Expression`,
		Args:      takes("a SHELL: " + shells),
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root := cmd.Root(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(env.Stdout, true)
			case "zsh":
				return root.GenZshCompletion(env.Stdout)
			case "fish":
				return root.GenFishCompletion(env.Stdout, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(env.Stdout)
			}
			return cli.BadInputf("unknown shell %q: choose %s", args[0], shells)
		},
	}
}
