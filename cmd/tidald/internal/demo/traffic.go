package demo

import (
	"fmt"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
)

// Spans of the world's clock, in views.
const (
	viewsPerPost    = 500
	viewsPerBurst   = 350
	viewsPerReweigh = 50
	burstPeak       = 450
	postHalfLife    = 30_000
)

const (
	firstPosts = 40
	// livePosts is how many of the newest posts still get views.
	livePosts = 300
)

type post struct {
	ref   string
	topic int
	// appeal draws views; quality turns them into likes and shares.
	appeal, quality float64
	born            int
	// burstStart and burstSize describe the post's latest burst. The size is 0 if it had none.
	burstStart int
	burstSize  float64
}

// weight is the post's share of attention when the world's clock reads views.
func (p *post) weight(views int) float64 {
	sinceBurst := float64(views-p.burstStart) / burstPeak
	return p.appeal*math.Exp2(-float64(views-p.born)/postHalfLife) + p.burstSize*sinceBurst*math.Exp(1-sinceBurst)
}

// attention picks posts in proportion to their weights.
type attention struct {
	posts      []*post
	cumulative []float64
}

func (a *attention) reweigh(views int) {
	a.posts = a.posts[max(len(a.posts)-livePosts, 0):]
	a.cumulative = a.cumulative[:0]
	total := 0.0
	for _, p := range a.posts {
		total += p.weight(views)
		a.cumulative = append(a.cumulative, total)
	}
}

// at returns the post at a fraction in [0, 1) of the total weight.
func (a *attention) at(fraction float64) *post {
	i, _ := slices.BinarySearch(a.cumulative, fraction*a.cumulative[len(a.cumulative)-1])
	return a.posts[i]
}

// step generates one view and whatever it leads to.
func (w *World) step() {
	if w.views%viewsPerPost == 0 {
		w.publish()
	}
	if w.views%viewsPerBurst == 0 {
		bursting := pick(w.random, w.attention.posts)
		bursting.burstStart, bursting.burstSize = w.views, 6+18*w.random.Float64()
	}
	if w.views%viewsPerReweigh == 0 {
		w.attention.reweigh(w.views)
	}
	w.views++

	viewed := w.attention.at(w.random.Float64())
	viewer := pick(w.random, w.users)
	for tries := 0; tries < 4 && viewer.topic != viewed.topic; tries++ {
		viewer = pick(w.random, w.users)
	}
	emit := func(signal string) {
		w.unsent.events = append(w.unsent.events, api.Event{Signal: signal, Entity: viewed.ref, Actor: viewer.ref, Time: w.next})
	}
	emit("view")
	if w.random.Float64() < viewed.quality {
		emit("like")
	}
	if w.random.Float64() < viewed.quality/5 {
		emit("share")
	}
}

// publish adds a post. Its author owns it, and a few are for members only.
func (w *World) publish() {
	w.published++
	author := pick(w.random, w.users[:authorCount])
	p := &post{
		ref:     fmt.Sprintf("post:%d", w.published),
		topic:   author.topic,
		appeal:  math.Exp(0.8 * w.random.NormFloat64()),
		quality: 0.04 + 0.25*w.random.Float64(),
		born:    w.views,
	}
	w.attention.posts = append(w.attention.posts, p)

	membersOnly := w.random.IntN(8) == 0
	w.unsent.posts = append(w.unsent.posts, api.EntityFields{Entity: p.ref, Fields: api.Fields{
		"title":        api.Text(fmt.Sprintf(pick(w.random, headlines), pick(w.random, topics[p.topic].subjects))),
		"topic":        api.Text(topics[p.topic].name),
		"author":       api.Text(author.ref),
		"posted":       api.Time(w.next),
		"minutes":      api.Int(int64(2 + w.random.IntN(18))),
		"members_only": api.Bool(membersOnly),
	}})
	w.unsent.grants = append(w.unsent.grants, api.Grant{Seeker: author.ref, Scope: p.ref, Role: "owner", Mask: new(mayRead | mayEdit | mayDelete)})
	if membersOnly {
		for _, member := range w.random.Perm(len(w.users))[:membersPerPost] {
			w.unsent.grants = append(w.unsent.grants, api.Grant{Seeker: w.users[member].ref, Scope: p.ref, Role: "member", Mask: new(mayRead)})
		}
	}
}
