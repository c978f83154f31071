// Command mchannel runs, emulates and inspects MChannel networks. Its commands are
// described in docs/commands.md.
package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func main() { os.Exit(execute(cli.HandleSignals(), cli.System(), os.Args[1:])) }

// commands are in the order of the help. Each has a file of its name.
var commands = []func(*cli.Env) *cobra.Command{
	runCommand,
	chatCommand,
	pipeCommand,
	relayCommand,
	statusCommand,
	pingCommand,
	exposeCommand,
	forwardCommand,
	sendFileCommand,
	receiveFilesCommand,
	idCommand,
	contactsCommand,
	journalsCommand,
	emulateCommand,
	routesCommand,
	graphCommand,
	keygenCommand,
	configCommand,
	versionCommand,
	completionCommand,
}

func init() { cobra.EnableCommandSorting = false }

func rootCommand(env *cli.Env) *cobra.Command {
	root := &cobra.Command{
		Use:   "mchannel",
		Short: "Group messaging across a multi-hop network with no infrastructure",
		Long: `MChannel carries group messages across a multi-hop network with no
infrastructure, on real radios or in an emulator.

Results go to standard output, and notes to standard error. The exit code is
0 for success, 1 for a failed job and 2 for a wrong call or input.`,
		Example: `  mchannel chat rescue     # on each machine: chat with the group, in the browser
  mchannel pipe rescue     # the same in a terminal or a script
  mchannel status          # see who is out there
  mchannel run             # emulate a sample network`,
		Version:           cli.Version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.Flags().Bool("version", false, "print the version") // Declared here, or it would take -v.
	root.SetFlagErrorFunc(explainFlag)
	root.SetIn(env.Stdin)
	root.SetOut(env.Stdout)
	root.SetErr(env.Stderr)
	for _, command := range commands {
		root.AddCommand(command(env))
	}
	root.SetHelpCommand(helpCommand(root))
	return root
}

// execute runs one call, and returns its exit code.
func execute(ctx context.Context, env *cli.Env, args []string) int {
	root := rootCommand(env)
	root.SetArgs(append([]string{}, args...)) // With nil, cobra would read os.Args.
	ran := false
	root.PersistentPreRun = func(*cobra.Command, []string) { ran = true }
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !ran {
		err = cli.BadInputf("%s (see %s --help)", oneLine(err), cmd.CommandPath())
	}
	return env.Exit(err)
}
