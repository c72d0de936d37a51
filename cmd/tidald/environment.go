package main

import (
	"strings"

	"github.com/spf13/pflag"
)

// variableKey is the annotation that names the environment variable behind a flag.
const variableKey = "variable"

// addWithVariables adds flags to a set, and lets TIDAL_SOME_NAME stand in for each --some-name.
func addWithVariables(set, flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "TIDAL_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		flag.Annotations = map[string][]string{variableKey: {variable}}
		flag.Usage += " [$" + variable + "]"
		set.AddFlag(flag)
	})
}

// applyEnvironment fills the flags that the command line left out. Flag.Changed
// stays false for them, and so tells what the user typed.
func (a *app) applyEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		for _, variable := range flag.Annotations[variableKey] {
			if value := a.getenv(variable); value != "" && !flag.Changed && err == nil {
				if cause := flag.Value.Set(value); cause != nil {
					err = usageErrorf("%s=%q: %v", variable, value, cause)
				}
			}
		}
	})
	switch {
	case err != nil:
		return err
	case flags.Changed("data") && flags.Changed("url"):
		return usageErrorf("give --data or --url, not both")
	case a.dir == "":
		return usageErrorf("--data is empty; name a directory")
	case flags.Changed("url") && a.url == "":
		return usageErrorf("--url is empty; write one such as http://127.0.0.1:7171")
	case flags.Changed("data"):
		a.url = "" // what was typed beats TIDAL_URL
	}
	return nil
}
