package segment

import (
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// looseLayouts are the spellings of ISO 8601 that senders use and RFC 3339
// lacks: one-digit parts, a zone without a colon, and no zone, which is UTC.
var looseLayouts = []string{"2006-1-2T15:4:5Z07:00", "2006-1-2T15:4:5Z0700", "2006-1-2T15:4:5Z07", "2006-1-2T15:4:5", "2006-1-2"}

// timeOf returns when a message's event happened, or the zero time if it does not say.
func (r Request) timeOf(message gjson.Result, received time.Time) (time.Time, error) {
	stated, err := parseTime(message.Get("timestamp"), "timestamp")
	if err != nil {
		return stated, err
	} else if !stated.IsZero() {
		return r.byOurClock(stated, message, received), nil
	}
	original, err := parseTime(message.Get("originalTimestamp"), "originalTimestamp")
	if err != nil || original.IsZero() {
		return original, err
	}
	sentAt := message.Get("sentAt")
	if sentAt.Type == gjson.Null {
		sentAt = r.sentAt
	}
	sent, err := parseTime(sentAt, "sentAt")
	if err != nil || sent.IsZero() {
		return original, err
	}
	return beforeArrival(original, sent, received), nil
}

// beforeArrival relies on the difference of two times from the sender's clock, which holds even if that clock is wrong.
func beforeArrival(happened, sent, received time.Time) time.Time {
	return time.UnixMicro(received.UnixMicro() - (sent.UnixMicro() - happened.UnixMicro())).UTC()
}

// byOurClock corrects a device's timestamp. A server's stands, since it may be replaying old messages as they were.
func (r Request) byOurClock(stated time.Time, message gjson.Result, received time.Time) time.Time {
	const longestJourney = time.Minute
	if !r.FromDevice {
		return stated
	}
	// The batch's comes first: a message that waited in a queue may carry that of an earlier attempt.
	for _, sentAt := range [...]gjson.Result{r.sentAt, message.Get("sentAt")} {
		if sent, err := parseTime(sentAt, "sentAt"); err == nil && !sent.IsZero() {
			if received.Sub(sent).Abs() > longestJourney {
				return beforeArrival(stated, sent, received)
			}
			break
		}
	}
	return stated
}

// parseTime gives the zero time for an absent value, and for the zero time that Go senders write for one.
func parseTime(value gjson.Result, key string) (time.Time, error) {
	text, err := nameOf(value, key)
	if err != nil || text == "" {
		return time.Time{}, err
	}
	parsed, err := wire.ParseTime(text)
	if err == nil {
		return parsed, nil
	}
	for _, layout := range looseLayouts {
		if parsed, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return parsed.UTC().Truncate(time.Microsecond), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s: %w", key, err)
}
