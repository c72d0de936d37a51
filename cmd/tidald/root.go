package main

import (
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// version is set with -ldflags "-X main.version=v1.2.3".
var version string

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func newRootCommand(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "tidald",
		Short: "Tidal, a signal database: send events, get exact rankings",
		Long: `Tidal is a signal database: send it events, and rank anything by a formula over them.

Commands work on a data directory (--data), through the daemon if one holds it,
or on a daemon elsewhere (--url, with the token in TIDAL_TOKEN).`,
		Example: `  tidald demo
  tidald import events views.csv --signal view --entity post:id --time at
  tidald top post --by 'decay(view, 6h)' --at latest`,
		Version:           buildVersion(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return a.applyEnvironment(cmd.Flags()) },
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetVersionTemplate("tidald {{.Version}}\n")

	location := pflag.NewFlagSet("location", pflag.ContinueOnError)
	location.StringVar(&a.dir, "data", "./tidal-data", "data `directory`")
	location.StringVar(&a.url, "url", "", "`URL` of a daemon to use instead of a directory")
	location.StringVar(&a.caFile, "tls-ca", "", "PEM `file` of the authority that signed the certificate at --url")
	addWithVariables(root.PersistentFlags(), location)
	// Every command that opens the directory obeys the budgets, but only serve's help lists them.
	budgets := budgetFlags(&a.options)
	budgets.VisitAll(func(flag *pflag.Flag) { flag.Hidden = true })
	addWithVariables(root.PersistentFlags(), budgets)
	_ = root.MarkPersistentFlagDirname("data") // fails only for an unknown flag

	addGroup(root, "Run:", newServeCommand(a), newDemoCommand(a))
	addGroup(root, "Query:", newTopCommand(a), newBacktestCommand(a), newGetCommand(a), newAskCommand(a))
	addGroup(root, "Load and define:", newImportCommand(a), newExportCommand(a), newKindCommand(a), newMergeCommand(a), newRulesCommand(a))
	addGroup(root, "Operate:", newStatsCommand(a), newTokenCommand(a), newBackupCommand(a), newRestoreCommand(a), newMigrateCommand(a),
		newVerifyCommand(a), newRepairCommand(a), newRebuildCommand(a), newPurgeCommand(a), newKeysCommand(a), newWALCommand(a))
	addCompletion(root)
	walkCommands(root, requireSubcommand)
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	completion.Example = "  source <(tidald completion bash)"
	for _, shell := range completion.Commands() {
		shell.Example = "  tidald completion " + shell.Name() + " > tidald." + shell.Name()
	}
}

// completeFlag offers the words that a flag accepts.
func completeFlag(cmd *cobra.Command, flag string, words ...string) {
	// Registering fails only for an unknown flag.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

func walkCommands(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		walkCommands(child, visit)
	}
}

// requireSubcommand makes a missing or mistyped subcommand wrong usage. Cobra would print help and succeed.
func requireSubcommand(parent *cobra.Command) {
	if parent.Runnable() {
		return
	}
	parent.Args = cobra.ArbitraryArgs
	parent.FParseErrWhitelist.UnknownFlags = true // they belong to the command that was meant
	parent.SuggestionsMinimumDistance = 2
	parent.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			cmd.HelpFunc()(cmd, nil)
			return usageErrorf("name one of the commands above")
		}
		if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
			return usageErrorf("unknown command %q; did you mean %s?", args[0], strings.Join(similar, " or "))
		}
		if cmd.HasParent() {
			return usageErrorf("unknown command %q; after %s comes one of: %s", args[0], cmd.Name(), strings.Join(commandNames(cmd), ", "))
		}
		return usageErrorf("unknown command %q", args[0])
	}
}

func commandNames(parent *cobra.Command) (names []string) {
	for _, cmd := range parent.Commands() {
		names = append(names, cmd.Name())
	}
	return names
}

// watchStart returns a flag that is set once a command runs. Any error before that is about the command line.
func watchStart(root *cobra.Command) *bool {
	started := false
	walkCommands(root, func(cmd *cobra.Command) {
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				started = true
				return run(cmd, args)
			}
		}
	})
	return &started
}

// oneArgument accepts exactly one argument, and says what it should be.
func oneArgument(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) == 0:
			return usageErrorf("name %s", what)
		case len(args) > 1:
			return usageErrorf("unexpected argument %q; quote anything that holds spaces", args[1])
		}
		return nil
	}
}
