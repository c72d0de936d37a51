package main

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/testkit/compat"
)

func TestCommandsAndFlagsKeepWhatTheyPromised(t *testing.T) {
	var offered []string
	walkCommands(newRootCommand(loopbackApp()), func(cmd *cobra.Command) {
		offered = append(offered, cmd.CommandPath())
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			offered = append(offered, fmt.Sprintf("%s --%s %s", cmd.CommandPath(), flag.Name, flag.Value.Type()))
			if flag.Shorthand != "" {
				offered = append(offered, fmt.Sprintf("%s -%s is --%s", cmd.CommandPath(), flag.Shorthand, flag.Name))
			}
		})
	})
	require.NoError(t, compat.Check("../../internal/testkit/compat/testdata/flags.txt", offered))
}
