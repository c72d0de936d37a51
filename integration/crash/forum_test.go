package crash

import (
	"context"
	"fmt"
	"strconv"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// A forum is the sequential specification of a database so small that all calls collide.
type forum [posts]post

const posts, users = 3, 2

type post struct {
	exists bool
	likes  [users]int
	seen   [2]bool // event ids
	price  int
	masks  [users]int
}

func (p *post) count() int { return p.likes[0] + p.likes[1] }

// mention creates the post if need be.
func (f *forum) mention(i int) *post {
	f[i].exists = true
	return &f[i]
}

// answer is a number or two, or a score for each post.
type answer [posts]int

var done, notFound, conflict = answer{}, answer{-1}, answer{-2}

// action is one sort of call: how to make it, and what it must do.
type action struct {
	name    string
	perform func(context.Context, *tidal.DB, call) (answer, error)
	expect  func(*forum, call) answer
}

type call struct {
	*action
	post, other, user, number int
}

func (c call) String() string {
	return fmt.Sprintf("%s post=%d other=%d user=%d number=%d", c.name, c.post, c.other, c.user, c.number)
}

func postRef(i int) string     { return fmt.Sprint("post:", i) }
func (c call) ref() string     { return postRef(c.post) }
func (c call) userRef() string { return fmt.Sprint("user:", c.user) }

var actions = []*action{
	like, like, likeOnce, likeInstead, likeInstead, retract, retract, setPrice, grant, rename, rename, erase,
	readPrice, readCount, checkGrant, rank, rankSaved,
}

var like = &action{"like two posts", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	_, err := db.Send(ctx, api.Event{Signal: "like", Entity: c.ref(), Actor: c.userRef()}, api.Event{Signal: "like", Entity: postRef(c.other), Actor: c.userRef()})
	return done, err
}, func(f *forum, c call) answer {
	f.mention(c.post).likes[c.user]++
	f.mention(c.other).likes[c.user]++
	return done
}}

var likeOnce = &action{"like with an id", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	receipt, err := db.Send(ctx, api.Event{Signal: "like", Entity: c.ref(), Actor: c.userRef(), ID: strconv.Itoa(c.number % 2)})
	return answer{receipt.Accepted, receipt.Duplicates}, err
}, func(f *forum, c call) answer {
	p := f.mention(c.post)
	if p.seen[c.number%2] {
		return answer{0, 1}
	}
	p.seen[c.number%2] = true
	p.likes[c.user]++
	return answer{1, 0}
}}

var likeInstead = &action{"like in place of the earlier ones", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	receipt, err := db.Send(ctx, api.Event{Signal: "like", Entity: c.ref(), Actor: c.userRef(), Replace: true})
	return answer{receipt.Accepted, receipt.Duplicates}, err
}, func(f *forum, c call) answer {
	f.mention(c.post).likes[c.user] = 1
	return answer{1, 0}
}}

var retract = &action{"retract", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	count, err := db.Retract(ctx, api.Retraction{Signal: "like", Entity: c.ref(), Actor: c.userRef()})
	return answer{count}, err
}, func(f *forum, c call) answer {
	count := f[c.post].likes[c.user]
	f[c.post].likes[c.user] = 0
	return answer{count}
}}

var setPrice = &action{"set the price", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return done, db.MergeFields(ctx, api.EntityFields{Entity: c.ref(), Fields: api.Fields{"price": api.Number(float64(c.number))}})
}, func(f *forum, c call) answer {
	f.mention(c.post).price = c.number
	return done
}}

var grant = &action{"grant", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return done, db.SetGrants(ctx, api.Grant{Seeker: c.userRef(), Scope: c.ref(), Role: "reader", Mask: new(api.Mask(c.number))})
}, func(f *forum, c call) answer {
	f.mention(c.post).masks[c.user] = c.number
	return done
}}

var rename = &action{"rename", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return done, db.Rename(ctx, c.ref(), strconv.Itoa(c.other))
}, func(f *forum, c call) answer {
	switch {
	case !f[c.post].exists:
		return notFound
	case f[c.other].exists && c.other != c.post:
		return conflict
	}
	f[c.post], f[c.other] = f[c.other], f[c.post]
	return done
}}

var erase = &action{"erase", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return done, db.Erase(ctx, c.ref())
}, func(f *forum, c call) answer {
	if !f[c.post].exists {
		return notFound
	}
	f[c.post] = post{}
	return done
}}

var readPrice = &action{"read the price", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	stored, err := db.Entity(ctx, c.ref())
	price, _ := strconv.Atoi(stored.Fields["price"].String()) // 0 without one
	return answer{price}, err
}, func(f *forum, c call) answer {
	if !f[c.post].exists {
		return notFound
	}
	return answer{f[c.post].price}
}}

var readCount = &action{"read the count", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	stored, err := db.Entity(ctx, c.ref())
	return answer{int(stored.Signals["like"].Count)}, err
}, func(f *forum, c call) answer {
	if !f[c.post].exists {
		return notFound
	}
	return answer{f[c.post].count()}
}}

var checkGrant = &action{"check", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	mask, err := db.Check(ctx, c.userRef(), c.ref())
	return answer{int(mask)}, err
}, func(f *forum, c call) answer { return answer{f[c.post].masks[c.user]} }}

// frontPage is positive for every post, and shows each of its parts.
const frontPage = "1 + 2*can(1) + 4*seen(like) + 8*coalesce(price, 0) + 64*count(like, 1d)"

func expectFrontPage(f *forum, c call) (scores answer) {
	for i, p := range f {
		if p.exists {
			scores[i] = 1 + 2*(p.masks[c.user]&1) + 4*min(p.likes[c.user], 1) + 8*p.price + 64*p.count()
		}
	}
	return scores
}

func scoresOf(ranking api.Answer, err error) (scores answer, _ error) {
	for _, item := range ranking.Items {
		scores[item.Entity[len("post:")]-'0'] += int(item.Score)
	}
	return scores, err
}

var rank = &action{"rank", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return scoresOf(db.Top(ctx, api.Query{Kind: "post", By: frontPage, For: c.userRef()}))
}, expectFrontPage}

var rankSaved = &action{"ask the saved ranking", func(ctx context.Context, db *tidal.DB, c call) (answer, error) {
	return scoresOf(db.RankingTop(ctx, api.RankingQuery{Name: "front", For: c.userRef()}))
}, expectFrontPage}
