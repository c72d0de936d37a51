package main

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newTokenCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token",
		Short: "Create, list and revoke tokens for the HTTP API",
		Long: `Create, list and revoke tokens for the HTTP API.

Once a token exists, the daemon asks every request for one. Commands that use
--data need none; those that use --url read theirs from TIDAL_TOKEN.`,
		Example: "  tidald token create --scope read --name dashboard",
	}
	cmd.AddCommand(newTokenCreateCommand(a), newTokenViewerCommand(a), newTokenListCommand(a), newTokenRevokeCommand(a))
	return cmd
}

func newTokenCreateCommand(a *app) *cobra.Command {
	scopes := []string{string(api.ScopePublic), string(api.ScopeIngest), string(api.ScopeRead), string(api.ScopeWrite), string(api.ScopeAdmin)}
	var scope, name string
	var allow api.Allow
	publicFlags := allowFlags(&allow)
	cmd := &cobra.Command{
		Use:   "create --scope SCOPE",
		Short: "Create a token and print it, once",
		Long: `Create a token and print it. Only its hash is stored, so it cannot be shown again.

Scopes:
  public  only what its flags list; the one scope for a web page or an app
  ingest  send any events and Segment calls, from a server
  read    query, as any viewer
  write   read and ingest, and change events, fields, edges and facts
  admin   everything`,
		Example: `  export TIDAL_TOKEN=$(tidald token create --scope write --name backend)
  tidald token create --scope public --signals view,like --kinds post --rankings hot`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !slices.Contains(scopes, scope) {
				return usageErrorf("--scope must be public, ingest, read, write or admin")
			}
			var misplaced error
			publicFlags.VisitAll(func(flag *pflag.Flag) {
				if flag.Changed && scope != string(api.ScopePublic) {
					misplaced = usageErrorf("--%s limits only a token with --scope public", flag.Name)
				}
			})
			if misplaced != nil {
				return misplaced
			}
			return a.withDatabase(cmd.Context(), mayCreate, func(db service.Database) (err error) {
				var token api.Token
				if scope == string(api.ScopePublic) {
					token, err = db.CreatePublicToken(cmd.Context(), name, allow)
				} else {
					token, err = db.CreateToken(cmd.Context(), api.Scope(scope), name)
				}
				if err != nil {
					return err
				}
				a.notef("created token %s with scope %s; it is shown only this once", token.ID, token.Scope)
				return a.printf("%s", token.Secret)
			})
		},
	}
	cmd.Flags().StringVar(&scope, "scope", "", "what the token may do: public, ingest, read, write or admin")
	cmd.Flags().StringVar(&name, "name", "", "a note on who uses it")
	cmd.Flags().AddFlagSet(publicFlags)
	completeFlag(cmd, "scope", scopes...)
	return cmd
}

func newTokenListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "list",
		Short:             "List the tokens, without their secrets",
		Example:           "  tidald token list",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				tokens, err := db.Tokens(cmd.Context())
				if err != nil {
					return err
				}
				table := newTextTable("id", "scope", "created", "name")
				for _, token := range tokens {
					table.add(token.ID, string(token.Scope), formatTime(token.Created), token.Name)
				}
				allowed := newTextTable("id", "allow")
				for _, token := range tokens {
					if token.Allow != nil {
						text, _ := json.Marshal(token.Allow) // it came from JSON
						allowed.add(token.ID, string(text))
					}
				}
				if len(allowed.rows) == 1 {
					return a.printTables(table)
				}
				return a.printTables(table, allowed)
			})
		},
	}
}

func newTokenRevokeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "revoke ID|TOKEN",
		Short:             "Revoke a token at once",
		Example:           "  tidald token revoke 3247rjmeaw",
		Args:              oneArgument("the token, or its id as 'tidald token list' shows it"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				id := tokenID(args[0])
				if err := db.RevokeToken(cmd.Context(), id); err != nil {
					return err
				}
				return a.printf("revoked token %s", id)
			})
		},
	}
}

// tokenID also takes the token itself, tidal_ID_RANDOM, which is all that the finder of a leaked one has.
func tokenID(text string) string {
	if parts := strings.Split(text, "_"); len(parts) == 3 {
		return parts[1]
	}
	return text
}
