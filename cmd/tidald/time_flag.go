package main

import (
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importflag"
)

// parseTimeFlag reads a time as an import would. zone is the text of --tz, which may be empty.
func parseTimeFlag(flag, text, zone string) (time.Time, error) {
	location, err := importflag.ParseZone(zone)
	if err != nil {
		return time.Time{}, &usageError{err}
	}
	at, err := spelling.ParseTime(text, location)
	if err != nil {
		return at, usageErrorf("--%s: %v", flag, err)
	}
	return at.UTC().Truncate(time.Microsecond), nil
}

// parseMomentFlag is parseTimeFlag for a flag that also takes now and latest.
func parseMomentFlag(flag, text, zone string) (api.Moment, error) {
	if text == "" || text == "now" || text == "latest" {
		return api.ParseMoment(text)
	}
	at, err := parseTimeFlag(flag, text, zone)
	if err != nil {
		return api.Moment{}, usageErrorf("%v, or latest", err)
	}
	return api.At(at), nil
}
