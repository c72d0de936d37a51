package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newRulesCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "rules [FILE]",
		Short: "Show the program of rules, or replace it",
		Long: `Show the program of rules, or replace it by the one in FILE (- for stdin).
A program that is refused leaves the old one in force.`,
		Example: `  tidald rules
  tidald rules friends.dl`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			if len(args) == 0 {
				return a.withDatabase(ctx, mustExist, func(db service.Database) error { return a.showRules(ctx, db) })
			}
			program, err := a.readProgram(args[0])
			if err != nil {
				return err
			}
			return a.withDatabase(ctx, mayCreate, func(db service.Database) error {
				if err := db.SetRules(ctx, program); err != nil {
					return err
				}
				return a.printf("the rules are in force")
			})
		},
	}
}

// showRules prints the program byte for byte, except to a terminal, so that it can be saved and set again.
func (a *app) showRules(ctx context.Context, db service.Database) error {
	program, err := db.Rules(ctx)
	switch {
	case err != nil:
		return err
	case program == "":
		a.notef("no rules are set")
		return nil
	case showsOnTerminal(a.stdout):
		return a.printf("%s", strings.TrimSuffix(strings.ReplaceAll(program, "\r\n", "\n"), "\n"))
	}
	_, err = io.WriteString(a.stdout, program)
	return err
}

func (a *app) readProgram(path string) (string, error) {
	input, err := a.openInput(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = input.Close() }()
	program, err := io.ReadAll(io.LimitReader(input, api.MaxProgramBytes+1))
	if len(program) > api.MaxProgramBytes {
		return "", fmt.Errorf("%s is over the limit of %s for a program", path, formatBytes(api.MaxProgramBytes))
	}
	return strings.TrimPrefix(string(program), "\uFEFF"), err
}

// openInput opens a file, or stdin for "-".
func (a *app) openInput(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(a.stdin), nil
	}
	return os.Open(path)
}
