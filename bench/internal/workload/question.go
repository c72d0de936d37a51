package workload

import "time"

// Ranking is one way to order the items.
type Ranking string

// The rankings.
const (
	// Decay is the views, decayed with the fast half-life.
	Decay Ranking = "decay"
	// Window is the number of views in the workload's window.
	Window Ranking = "window"
	// Blend is Decay plus LikeWeight times the likes, decayed with the slow half-life.
	Blend Ranking = "blend"
	// Ratio is likes / (views + RatioPrior).
	Ratio Ranking = "ratio"
	// Personal is Blend without what the viewer has viewed or whom they block, and with PerAuthor items an author.
	Personal Ranking = "personal"
	// Margin is Decay plus MarginWeight times (price - cost). Both fields vary far more
	// than their difference, so bounds over any set of items rule none of them out.
	Margin Ranking = "margin"

	// InCategory is Decay within ChosenCategory.
	InCategory Ranking = "category"
	// InPriceRange is Decay where LowPrice ≤ price < HighPrice.
	InPriceRange Ranking = "price range"
	// PostedSince is Decay where posted > Posted.
	PostedSince Ranking = "posted since"
	// Dearest is the price, within ChosenCategory.
	Dearest Ranking = "dearest"

	// NewLongCount is the number of views in a Span of 3 to 4 days that no system has prepared for.
	NewLongCount Ranking = "new long count"
	// NewCount is the same for a Span of 1 to 2 days, and NewUniq the number of distinct users among those views.
	NewCount Ranking = "new count"
	NewUniq  Ranking = "new uniq"
	// NewDecay is the views, decayed with the half-life Span.
	NewDecay Ranking = "new decay"
	// Past is Decay at a time in the last six days.
	Past Ranking = "past"

	// InOneCountry is Window over the views from Country, which is 0. In InEachCountry it is the next one each time.
	InOneCountry  Ranking = "one country"
	InEachCountry Ranking = "each country"
	// Authors ranks authors by the views of their items in the window, and Actors ranks users by their own.
	Authors Ranking = "authors"
	Actors  Ranking = "actors"
	// ThisWeek is the number of views since Monday began in UTC.
	ThisWeek Ranking = "this week"
	// Highest is the greatest value of a view in the window.
	Highest Ranking = "highest"
	// Followed is the number of likes in the Span by the users whom the viewer follows.
	Followed Ranking = "followed"
	// Total is the sum of the likes' values.
	Total Ranking = "total"

	// RelatedToMedian and RelatedToTop are each other item's cosine with Seed, by the users who
	// have the signal Together on them. The seed is one of median popularity, or the most popular.
	RelatedToMedian Ranking = "related to median"
	RelatedToTop    Ranking = "related to top"
	// RelatedToViewer, Kindred and Unseen rank the items on which the viewer has no such event:
	// by their cosines with the viewer's, by the users who are like the viewer, and by decay.
	RelatedToViewer Ranking = "related to viewer"
	Kindred         Ranking = "kindred"
	Unseen          Ranking = "unseen"
)

// The rankings' constants.
const (
	TopSize        = 10
	ChosenCategory = 7
	LikeWeight     = 5
	RatioPrior     = 20
	PerAuthor      = 2
	MarginWeight   = 1000
)

// Question asks for the top of a ranking. Each ranking reads only the parameters that it names.
type Question struct {
	Ranking Ranking
	At      int64
	// Size is the length of the answer, if that is not TopSize.
	Size int

	Viewer, Country, Seed int32
	Span                  time.Duration
	LowPrice, HighPrice   float64
	Posted                int64
}

// Ask returns what is asked after count events, as the nth question of its ranking.
// No parameter is the same twice running, and a span does not recur in a thousand questions.
func (w *Workload) Ask(ranking Ranking, count, nth int) Question {
	// Multiples of the golden ratio cover [0, 1) evenly, however few are taken.
	share := float64(uint32(nth+1)*scatter) / (1 << 32)
	q := Question{Ranking: ranking, At: w.TimeAfter(count), Viewer: int32(nth % Viewers)}
	minutes := time.Duration(1+nth%1000) * time.Minute
	switch ranking {
	case InPriceRange: // a tenth of the items
		q.LowPrice = float64(int(share*0.9*highestPrice*100)) / 100
		q.HighPrice = q.LowPrice + highestPrice/10
	case PostedSince: // the newest half to twentieth
		q.Posted = w.Start + int64((0.5+0.45*share)*span.Seconds())*1e6
	case NewLongCount:
		q.Span = 3*w.Window + minutes
	case NewCount, NewUniq:
		q.Span = w.Window + minutes
	case NewDecay:
		q.Span = w.Fast + minutes
	case InEachCountry: // in an order that mixes large and small ones, since a slow system is asked for only some
		q.Country = int32(uint64(nth) * scatter % uint64(w.Countries))
	case Followed:
		q.Span = span
	case RelatedToMedian:
		items := w.popular(count)
		q.Seed = items[len(items)/2+nth%(len(items)/100+1)]
	case RelatedToTop:
		q.Seed = w.popular(count)[0]
	case Kindred:
		q.Viewer++ // MovieLens has no user 0
	case Past:
		q.At -= int64(share * float64((span - 24*time.Hour).Microseconds()))
	}
	return q
}

// WeekStart returns when the last Monday began in UTC.
func (q Question) WeekStart() int64 {
	day := time.UnixMicro(q.At).UTC().Truncate(24 * time.Hour)
	return day.AddDate(0, 0, -(int(day.Weekday())+6)%7).UnixMicro()
}
