package column_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/signal"
)

func TestCalendarWindows(t *testing.T) {
	micros := func(text string) int64 {
		parsed, err := time.Parse("2006-01-02 15:04", text)
		require.NoError(t, err)
		return parsed.UnixMicro()
	}
	for name, c := range map[string]struct {
		zone   string
		period column.Period
		// The period before the one that holds at lasts from start to end. All are in UTC.
		at, start, end string
	}{
		"23 hours":               {"America/New_York", column.Day, "2024-03-11 12:00", "2024-03-10 05:00", "2024-03-11 04:00"},
		"25 hours":               {"America/New_York", column.Day, "2024-11-04 12:00", "2024-11-03 04:00", "2024-11-04 05:00"},
		"midnight is skipped":    {"America/Sao_Paulo", column.Day, "2018-11-05 12:00", "2018-11-04 03:00", "2018-11-05 02:00"},
		"midnight comes twice":   {"America/Havana", column.Day, "2024-11-04 12:00", "2024-11-03 04:00", "2024-11-04 05:00"},
		"back from midnight":     {"America/Santiago", column.Day, "2024-04-07 12:00", "2024-04-06 03:00", "2024-04-07 04:00"},
		"a day that never was":   {"Pacific/Apia", column.Day, "2011-12-30 12:00", "2011-12-30 10:00", "2011-12-30 10:00"},
		"Sunday ends the week":   {"Asia/Kolkata", column.Week, "2024-01-07 18:29", "2023-12-24 18:30", "2023-12-31 18:30"},
		"from the 31st":          {"UTC", column.Month, "2024-03-31 12:00", "2024-02-01 00:00", "2024-03-01 00:00"},
		"beyond the zone's list": {"Europe/Berlin", column.Year, "2101-06-01 00:00", "2099-12-31 23:00", "2100-12-31 23:00"},
		"after a leap year":      {"Europe/Berlin", column.Day, "2097-01-02 12:00", "2096-12-31 23:00", "2097-01-01 23:00"},
	} {
		zone, err := column.Zone(c.zone)
		require.NoError(t, err)
		at := micros(c.at)
		assert.Equal(t, signal.Span{After: micros(c.start) - 1, Until: micros(c.end) - 1}, column.Calendar(c.period, 1, zone).At(at), name)
		assert.Equal(t, signal.Span{After: micros(c.end) - 1, Until: at}, column.Calendar(c.period, 0, zone).At(at), name)
	}
}
