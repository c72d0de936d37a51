package main

import (
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importflag"
)

// parseTimeFlag reads a time as an import would. zone is the text of a query's --tz, which may be empty.
func parseTimeFlag(flag, text, zone string) (time.Time, error) {
	return readTimeFlag(flag, text, zone, "")
}

// parseMomentFlag is parseTimeFlag for a flag that also takes now and latest.
func parseMomentFlag(flag, text, zone string) (api.Moment, error) {
	if text == "" || text == "now" || text == "latest" {
		return api.ParseMoment(text)
	}
	at, err := readTimeFlag(flag, text, zone, ", or latest")
	return api.At(at), err
}

func readTimeFlag(flag, text, zone, otherForms string) (time.Time, error) {
	location, err := importflag.ParseZone(zone)
	if err != nil { // its advice includes offsets, which a query does not take
		return time.Time{}, usageErrorf("--tz %q: write an IANA zone, such as Europe/Berlin", zone)
	}
	at, err := spelling.ParseTime(text, location)
	if err != nil {
		return at, usageErrorf("--%s: %v%s", flag, err, otherForms)
	}
	return at.UTC().Truncate(time.Microsecond), nil
}
