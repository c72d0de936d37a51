package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newKeysCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "keys KIND:NAME",
		Short:             "List the keys stored under an entity, by tag",
		Example:           "  tidald keys post:42",
		Args:              oneArgument("an entity, such as post:42"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				// An entity may have millions of keys, so each page is printed as it comes.
				paging := api.Paging{Limit: api.MaxPageItems}
				for {
					page, err := db.Keys(cmd.Context(), args[0], paging)
					if err != nil {
						return err
					}
					if err := a.printKeys(page.Items, paging.After == ""); err != nil || page.Next == "" {
						return err
					}
					paging.After = page.Next
				}
			})
		},
	}
}

func (a *app) printKeys(keys []api.StoredKey, withHeader bool) error {
	const row = "%-4s  %11v  %s"
	if withHeader {
		if err := a.printf(row, "tag", "value bytes", "key"); err != nil {
			return err
		}
	}
	for _, key := range keys {
		if err := a.printf(row, key.Tag, key.ValueBytes, key.Key); err != nil {
			return err
		}
	}
	return nil
}
