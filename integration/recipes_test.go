package integration_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

type recipePost struct {
	ref, author string
	topics      []string
	posted      time.Time
	events      []api.Event
}

// recipeSite is a small site on which user:ann follows user:0 and blocks user:1.
type recipeSite struct {
	posts []recipePost
	now   time.Time
}

func newRecipeSite(t *testing.T, db *clockedDB) recipeSite {
	site, random := recipeSite{now: db.now()}, rand.New(rand.NewPCG(7, 7))
	ago := func(hours int) time.Time { return site.now.Add(-time.Duration(random.IntN(hours*3600)) * time.Second) }
	require.NoError(t, db.Declare(t.Context(), api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}))
	require.NoError(t, db.SetEdges(t.Context(),
		api.Edge{From: "user:ann", Rel: "follows", To: "user:0"}, api.Edge{From: "user:ann", Rel: "blocks", To: "user:1"}))
	require.NoError(t, db.MergeFields(t.Context(), api.EntityFields{Entity: "user:9", Fields: api.Fields{"bot": api.Bool(true)}}))
	for i := range 40 {
		p := recipePost{ref: fmt.Sprint("post:", i), author: fmt.Sprint("user:", i%7), posted: ago(48)}
		if i == 39 {
			p.posted = site.now.Add(time.Hour)
		}
		p.topics = []string{fmt.Sprint("topic", i%3), fmt.Sprint("topic", 3+i%4)}
		for range 20 + random.IntN(300) {
			e := api.Event{Entity: p.ref, Actor: fmt.Sprint("user:", random.IntN(60)), Time: ago(200), Value: new(1.0)}
			switch e.Signal = []string{"view", "view", "view", "vote", "rating", "click"}[random.IntN(6)]; {
			case e.Signal == "vote" && random.IntN(40) < i:
				e.Value = new(-1.0)
			case e.Signal == "rating":
				e.Value = new(float64(1 + random.IntN(5)))
			case e.Signal == "click" && i%5 == 0:
				e.Actor = "user:ann"
			}
			e.Labels, _ = e.Labels.With("country", []string{"DE", "US"}[len(p.events)%2])
			p.events = append(p.events, e)
		}
		require.NoError(t, db.MergeFields(t.Context(), api.EntityFields{Entity: p.ref, Fields: api.Fields{
			"author": api.Text(p.author), "posted": api.Time(p.posted), "topics": api.List(api.Text(p.topics[0]), api.Text(p.topics[1])),
		}}))
		_, err := db.Send(t.Context(), p.events...)
		require.NoError(t, err)
		site.posts = append(site.posts, p)
	}
	return site
}

func (s recipeSite) hoursSince(t time.Time) float64 { return s.now.Sub(t).Hours() }

// tally sums up a post's events of the last hours.
func (s recipeSite) tally(p recipePost, signal string, hours float64) (count, sum float64, people map[string]bool) {
	people = map[string]bool{}
	for _, e := range p.events {
		if e.Signal == signal && s.hoursSince(e.Time) < hours {
			count, sum, people[e.Actor] = count+1, sum+*e.Value, true
		}
	}
	return count, sum, people
}

func (p recipePost) votesWithout(actors ...string) (net float64) {
	for _, e := range p.events {
		if e.Signal == "vote" && !slices.Contains(actors, e.Actor) {
			net += *e.Value
		}
	}
	return net
}

// decayed takes "" for any actor.
func (s recipeSite) decayed(p recipePost, signal, actor string, halfLifeHours float64) (total float64) {
	for _, e := range p.events {
		if e.Signal == signal && (actor == "" || e.Actor == actor) {
			total += math.Exp2(-s.hoursSince(e.Time) / halfLifeHours)
		}
	}
	return total
}

func (s recipeSite) forYou(p recipePost) float64 {
	if p.author == "user:1" || s.decayed(p, "click", "user:ann", 1000) > 0 {
		return math.NaN()
	}
	taste := 0.0
	for _, other := range s.posts {
		for _, topic := range p.topics {
			if slices.Contains(other.topics, topic) {
				taste += s.decayed(other, "click", "user:ann", 14*24)
			}
		}
	}
	score := math.Log(1+s.decayed(p, "view", "", 6)) * (1 + taste)
	if p.author == "user:0" {
		return 2 * score
	}
	return score
}

// formulas gives each recipe's score by its heading. NaN leaves a post out.
func (s recipeSite) formulas() map[string]func(recipePost) float64 {
	ever := math.Inf(1)
	return map[string]func(recipePost) float64{
		"Reddit's hot": func(p recipePost) float64 {
			_, net, _ := s.tally(p, "vote", ever)
			return math.Copysign(math.Log10(max(math.Abs(net), 1)), net) + float64(p.posted.Unix()-1134028003)/45000
		},
		"Hacker News": func(p recipePost) float64 {
			if p.posted.After(s.now) {
				return math.NaN()
			}
			return math.Pow(max(p.votesWithout(p.author), 0), 0.8) / math.Pow(s.hoursSince(p.posted)+2, 1.8)
		},
		"Trending by place": func(p recipePost) float64 {
			readers := map[int]map[string]bool{0: {}, 1: {}}
			for _, e := range p.events {
				if daysAgo := int(s.hoursSince(e.Time) / 24); e.Signal == "view" && e.Labels.String() == `{"country":"DE"}` && daysAgo < 2 {
					readers[daysAgo][e.Actor] = true
				}
			}
			return float64(len(readers[0])+5) / float64(len(readers[1])+5)
		},
		"Karma": func(p recipePost) float64 { return p.votesWithout(p.author, "user:9") },
		"Bayesian average": func(p recipePost) float64 {
			count, sum, _ := s.tally(p, "rating", ever)
			return (sum + 70) / (count + 20)
		},
		"Smoothed click rate": func(p recipePost) float64 {
			clicks, _, _ := s.tally(p, "click", 7*24)
			views, _, _ := s.tally(p, "view", 7*24)
			return (clicks + 2) / (views + 100)
		},
		"For you": s.forYou,
	}
}

func (s recipeSite) rank(formula func(recipePost) float64, per *api.Per) (items []api.Item) {
	posts, byAuthor := slices.Clone(s.posts), map[string]float64{}
	slices.SortStableFunc(posts, func(a, b recipePost) int { return cmp.Compare(formula(b), formula(a)) })
	for _, p := range posts {
		score := formula(p)
		if per != nil {
			score *= math.Pow(per.Fade, byAuthor[p.author])
		}
		if byAuthor[p.author]++; !math.IsNaN(score) {
			items = append(items, api.Item{Entity: p.ref, Score: score})
		}
	}
	slices.SortStableFunc(items, func(a, b api.Item) int { return cmp.Compare(b.Score, a.Score) })
	return items
}

// checkLeaderboard is asked on a Wednesday noon, 55 hours after the week began in New York.
func checkLeaderboard(t *testing.T, db *clockedDB, recipe string) {
	for _, game := range []struct {
		player          string
		score, hoursAgo float64
	}{
		{"late", 90, 1}, {"twice", 90, 30}, {"twice", 6, 2}, {"ann", 90, 3}, {"ann", 500, 56}, {"best", 99, 54}, {"second", 95, 4}, {"gone", 100, 56},
	} {
		_, err := db.Send(t.Context(), api.Event{
			Signal: "game", Entity: "player:" + game.player, Value: &game.score, Time: db.now().Add(-time.Duration(game.hoursAgo) * time.Hour),
		})
		require.NoError(t, err)
	}
	var q api.Query
	require.NoError(t, json.Unmarshal([]byte(recipe), &q))
	answer := servedBy(db.Top(t.Context(), q)).get(t)
	assert.Equal(t, []string{"2 player:second", "3 player:ann", "4 player:late"}, rankedNames(answer))
	assert.Equal(t, new(5), answer.Total)
}

// assertByAuthor is for a recipe that ranks people by the sum of a formula over their posts.
func (s recipeSite) assertByAuthor(t *testing.T, db *clockedDB, q api.Query, formula func(recipePost) float64) {
	want := map[string]float64{}
	for _, p := range s.posts {
		want[p.author] += formula(p)
	}
	q.Limit = 100
	scores := rankedScores(t, db, q)
	for author, score := range want {
		assert.Equal(t, score, scores[author], author)
	}
}

func TestRecipesMatchArithmetic(t *testing.T) {
	db := openClockedDB(t)
	site := newRecipeSite(t, db)
	page, _, _ := strings.Cut(readManualPage(t, "recipes.md"), "## Recommendations") // which have a test of their own
	recipes := regexp.MustCompile("(?s)\n## ([^\n]+).*?```json\n(.*?)```").FindAllStringSubmatch(page, -1)
	at := slices.IndexFunc(recipes, func(recipe []string) bool { return recipe[1] == "A leaderboard" })
	checkLeaderboard(t, db, recipes[at][2])
	recipes = slices.Delete(recipes, at, at+1)
	require.Len(t, recipes, len(site.formulas()))
	for _, recipe := range recipes {
		t.Run(recipe[1], func(t *testing.T) {
			formula := site.formulas()[recipe[1]]
			require.NotNil(t, formula)
			q := api.Query{Strict: true, Limit: len(site.posts)}
			require.NoError(t, json.Unmarshal([]byte(recipe[2]), &q))
			if q.Kind == "user" {
				site.assertByAuthor(t, db, q, formula)
				return
			}
			answer, err := db.Top(t.Context(), q)
			require.NoError(t, err)
			want := site.rank(formula, q.Per)
			require.Len(t, answer.Items, len(want))
			require.GreaterOrEqual(t, len(want), 10)
			for i, p := range want {
				assert.Equal(t, p.Entity, answer.Items[i].Entity)
				assert.InDelta(t, p.Score, answer.Items[i].Score, 1e-9)
			}
		})
	}
}
