package system

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// Top implements System. The question is asked as of the clock, as a live service would ask it, unless it is about the past.
func (t *Tidal) Top(q workload.Question) Query {
	if q.Ranking == workload.InEachCountry {
		saved := api.RankingQuery{Name: countryName, Params: &api.Params{"country": api.Text(countryCode(q.Country))}}
		return func() ([]workload.Ranked, error) { return Lines(t.DB.RankingTop(context.Background(), saved)) }
	}
	query := TidalQuery(t.workload, q)
	return func() ([]workload.Ranked, error) { return Lines(t.DB.Top(context.Background(), query)) }
}

// TidalQuery puts a question in Tidal's language.
func TidalQuery(w *workload.Workload, q workload.Question) api.Query {
	query := api.Query{Kind: itemKind, By: call("decay", workload.View, w.Fast), Limit: workload.TopSize}
	blend := fmt.Sprintf("%s + %d*%s", query.By, workload.LikeWeight, call("decay", workload.Like, w.Slow))
	inCategory := fmt.Sprintf("category = '%s'", categoryName(workload.ChosenCategory))
	unseen := func(by string) {
		query.By, query.For, query.Where = by, UserRef(q.Viewer), fmt.Sprintf("not seen(%s)", w.Together)
	}
	switch q.Ranking {
	case workload.Decay:
	case workload.Window:
		query.By = call("count", workload.View, w.Window)
	case workload.Blend:
		query.By = blend
	case workload.Ratio:
		query.By = fmt.Sprintf("count(like) / (count(view) + %d)", workload.RatioPrior)
	case workload.Personal:
		query.By, query.For = blend, UserRef(q.Viewer)
		query.Where = "not seen(view) and not linked(blocks, author)"
		query.Per = &api.Per{Field: "author", Max: workload.PerAuthor}
	case workload.Margin:
		query.By += fmt.Sprintf(" + %d*(price - cost)", workload.MarginWeight)
	case workload.InCategory:
		query.Where = inCategory
	case workload.InPriceRange:
		query.Where = fmt.Sprintf("price >= %v and price < %v", q.LowPrice, q.HighPrice)
	case workload.PostedSince:
		query.Where = fmt.Sprintf("posted > '%s'", time.UnixMicro(q.Posted).UTC().Format(time.RFC3339))
	case workload.Dearest:
		query.By, query.Where = "price", inCategory
	case workload.NewCount, workload.NewLongCount:
		query.By = call("count", workload.View, q.Span)
	case workload.NewUniq:
		query.By = call("uniq", workload.View, q.Span)
	case workload.NewDecay:
		query.By = call("decay", workload.View, q.Span)
	case workload.Past:
		query.At = api.At(time.UnixMicro(q.At))
	case workload.InOneCountry:
		query.By = call("count", "view{country = '"+countryCode(q.Country)+"'}", w.Window)
	case workload.Authors:
		query.Kind, query.By = "author", call("count", "view via item.author", w.Window)
	case workload.Actors:
		query.Kind, query.By = "user", call("count", "view via actor", w.Window)
	case workload.ThisWeek:
		query.By = "count(view, week())"
	case workload.Highest:
		query.By = call("highest", workload.View, w.Window)
	case workload.Followed:
		query.By, query.For = call("count", "like{linked(follows, actor)}", q.Span), UserRef(q.Viewer)
	case workload.Total:
		query.By = voteTotal
	case workload.RelatedToMedian, workload.RelatedToTop:
		query.By, query.With = fmt.Sprintf("related(%s)", w.Together), []string{ItemRef(q.Seed)}
	case workload.RelatedToViewer:
		unseen(fmt.Sprintf("related(%s)", w.Together))
	case workload.Kindred:
		unseen(fmt.Sprintf("kindred(%s)", w.Together))
	case workload.Unseen:
		unseen(call("decay", w.Together, w.Fast))
	default:
		panic("Tidal has no query for the ranking " + q.Ranking)
	}
	return query
}

func categoryName(category int32) string { return "c" + workload.Name(category) }

func countryCode(country int32) string { return string([]rune{'A' + country/26, 'A' + country%26}) }

// Lines turns Tidal's answer into the workload's.
func Lines(answer api.Answer, err error) ([]workload.Ranked, error) {
	lines := make([]workload.Ranked, len(answer.Items))
	for i, item := range answer.Items {
		_, name, _ := strings.Cut(item.Entity, ":")
		lines[i] = workload.Ranked{Name: name, Score: item.Score}
	}
	return lines, err
}
