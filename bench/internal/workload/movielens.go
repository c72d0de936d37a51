package workload

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

const ratingsHeader = "userId,movieId,rating,timestamp"

// ReadRatings makes a workload of a MovieLens ratings.csv. A rating of four stars
// or more is a like, any other a view, and the stars are its value. The ratings
// span decades, so the half-lives and the window are longer than a generated week's.
func ReadRatings(file io.Reader) (*Workload, error) {
	const day = 24 * time.Hour
	reader := csv.NewReader(file)
	if header, err := reader.Read(); err != nil || strings.Join(header, ",") != ratingsHeader || len(header) != 4 {
		return nil, fmt.Errorf("line 1 is not %q; give the ratings.csv of a MovieLens data set", ratingsHeader)
	}
	var events []Event
	items, users := map[string]int32{}, 0
	for {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		user, userErr := strconv.ParseUint(row[0], 10, 31)
		stars, starsErr := strconv.ParseFloat(row[2], 32)
		seconds, timeErr := strconv.ParseUint(row[3], 10, 31)
		if errors.Join(userErr, starsErr, timeErr) != nil || !(stars > 0 && stars <= 5) {
			line, _ := reader.FieldPos(0)
			return nil, fmt.Errorf("line %d: %.80q is not a user's number, a film, up to 5 stars and Unix seconds", line, row)
		}
		if _, known := items[row[1]]; !known {
			items[row[1]] = int32(len(items))
		}
		event := Event{Time: int64(seconds) * 1e6, Item: items[row[1]], User: int32(user), Value: float32(stars)}
		if stars >= 4 {
			event.Signal = Like
		}
		events, users = append(events, event), max(users, int(user)+1)
	}
	if len(events) == 0 {
		return nil, errors.New("there are no ratings after the header")
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.Time, b.Time) })
	return &Workload{
		Shape: Shape{Count: len(events), Items: len(items), Users: users}, Start: events[0].Time, recorded: events,
		Fast: 30 * day, Slow: 365 * day, Window: 30 * day, Bucket: day, Together: Like,
	}, nil
}
