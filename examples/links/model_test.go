package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// model works out the site's rankings from plain maps. It counts every vote as this week's.
type model struct {
	links []link
	// votes has each link's votes by voter.
	votes map[string]map[string]float64
}

func newModel() *model {
	links, votes := samples(time.Now())
	m := &model{links: links, votes: map[string]map[string]float64{}}
	for _, vote := range votes {
		m.vote(strings.TrimPrefix(vote.Entity, "link:"), strings.TrimPrefix(vote.Actor, "user:"), *vote.Value)
	}
	return m
}

// vote with 0 takes a vote back.
func (m *model) vote(id, voter string, value float64) {
	if m.votes[id] == nil {
		m.votes[id] = map[string]float64{}
	}
	m.votes[id][voter] = value
}

func (m *model) points(id string) (sum float64) {
	for _, value := range m.votes[id] {
		sum += value
	}
	return sum
}

func (m *model) upvoters(id string) (voters []string) {
	return slices.DeleteFunc(slices.Collect(maps.Keys(m.votes[id])), func(voter string) bool { return m.votes[id][voter] <= 0 })
}

func (m *model) upvoted(voter string) (ids []string) {
	return slices.DeleteFunc(slices.Collect(maps.Keys(m.votes)), func(id string) bool { return m.votes[id][voter] <= 0 })
}

func cosine(a, b []string) float64 {
	shared := slices.DeleteFunc(slices.Clone(a), func(member string) bool { return !slices.Contains(b, member) })
	return float64(len(shared)) / math.Sqrt(float64(max(len(a)*len(b), 1)))
}

// ranked returns the links that have a score, best first.
func (m *model) ranked(scores map[string]float64) []link {
	links := slices.DeleteFunc(slices.Clone(m.links), func(l link) bool { _, scored := scores[l.id]; return !scored })
	slices.SortStableFunc(links, func(a, b link) int { return cmp.Compare(scores[b.id], scores[a.id]) })
	return links
}

func (m *model) hot() []link {
	scores := map[string]float64{}
	for _, l := range m.links {
		scores[l.id] = (m.points(l.id) + 1) / math.Pow(time.Since(l.posted).Hours()+2, 1.5)
	}
	return m.ranked(scores)
}

func (m *model) feed(viewer string) []link {
	scores := map[string]float64{}
	for _, l := range m.links {
		if m.votes[l.id][viewer] == 0 && l.author != viewer {
			kindred := 0.0
			for _, voter := range m.upvoters(l.id) {
				kindred += math.Pow(cosine(m.upvoted(viewer), m.upvoted(voter)), 4)
			}
			scores[l.id] = (0.1 + kindred) / math.Sqrt(time.Since(l.posted).Hours()+2)
		}
	}
	better := map[string]float64{}
	for _, l := range m.ranked(scores) {
		scores[l.id] *= math.Pow(0.7, better[l.author])
		better[l.author]++
	}
	return m.ranked(scores)
}

func (m *model) related(id string) []link {
	scores := map[string]float64{}
	for _, l := range m.links {
		if score := cosine(m.upvoters(id), m.upvoters(l.id)); score > 0 && l.id != id {
			scores[l.id] = score
		}
	}
	return m.ranked(scores)
}

// authors spells each as "name points". Users were created in the order of their first links.
func (m *model) authors() (rows []string) {
	var names []string
	points := map[string]float64{}
	for _, l := range m.links {
		for voter, value := range m.votes[l.id] {
			if voter != l.author && value != 0 {
				if points[l.author] += value; !slices.Contains(names, l.author) {
					names = append(names, l.author)
				}
			}
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(points[b], points[a]) })
	for _, name := range names {
		rows = append(rows, fmt.Sprint(name, " ", points[name]))
	}
	return rows
}
