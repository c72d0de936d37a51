package main

import (
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// allowFlags has a flag for each key of a public token's allow.
func allowFlags(allow *api.Allow) *pflag.FlagSet {
	flags := pflag.NewFlagSet("allow", pflag.ContinueOnError)
	flags.StringSliceVar(&allow.Signals, "signals", nil, "`signals` that a public token may send")
	flags.StringSliceVar(&allow.Kinds, "kinds", nil, "`kinds` of the entities that it may send them on")
	flags.Func("values", "least and greatest value of an event, as `MIN,MAX` (default 1,1)", func(text string) error {
		allow.Values = nil
		for part := range strings.SplitSeq(text, ",") {
			value, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
			if err != nil {
				return usageErrorf("write two numbers, such as -1,1")
			}
			allow.Values = append(allow.Values, value)
		}
		return nil
	})
	flags.StringSliceVar(&allow.Labels, "labels", nil, "`labels` that its events keep")
	flags.StringVar(&allow.ActorKind, "actor-kind", "", "`kind` of its visitors (default user)")
	flags.BoolVar(&allow.NamedActors, "named-actors", false, "let it act as anyone of that kind, not only as a visitor")
	flags.StringSliceVar(&allow.Traits, "traits", nil, "`fields` that Segment's identify may set on the actor")
	flags.StringSliceVar(&allow.Rankings, "rankings", nil, "saved `rankings` that it may ask")
	flags.StringSliceVar(&allow.Params, "params", nil, "`parameters` of theirs that it may give")
	flags.StringSliceVar(&allow.Changeable, "changeable", nil, "`signals` of which a viewer may replace and retract their own events")
	flags.Float64Var(&allow.Rate, "rate", 0, "`number` of requests and events a second from one address (default 50)")
	return flags
}

func newTokenViewerCommand(a *app) *cobra.Command {
	var viewer string
	var ttl durationValue
	cmd := &cobra.Command{
		Use:               "viewer ID|TOKEN --for ENTITY",
		Short:             "Print a secret that can do what a public token can, as one viewer",
		Example:           "  tidald token viewer 3247rjmeaw --for user:ann --ttl 12h",
		Args:              oneArgument("the public token, or its id as 'tidald token list' shows it"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if viewer == "" {
				return usageErrorf("name the viewer with --for, such as --for user:ann")
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				token, err := db.CreateViewerToken(cmd.Context(), tokenID(args[0]), viewer, time.Duration(ttl))
				if err != nil {
					return err
				}
				a.notef("it lasts until %s", formatTime(token.Expires))
				return a.printf("%s", token.Secret)
			})
		},
	}
	cmd.Flags().StringVar(&viewer, "for", "", "the viewer, as `kind:name`")
	cmd.Flags().Var(&ttl, "ttl", "how long it lasts, at most 30d (default 1h)")
	return cmd
}
