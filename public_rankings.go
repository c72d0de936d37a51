package tidal

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
)

const cursorLife = time.Hour

var errTooDeep = forbidden("", "this token may read a ranking down to rank %d", api.MaxPublicRank)

// RankingTop is DB.RankingTop down to api.MaxPublicRank. Neither its answer nor its error says how the ranking is made.
// Without a viewer, the values that need one are null, so that one ranking serves guests too.
func (p Public) RankingTop(ctx context.Context, asked RankingQuery) (Answer, error) {
	var q RankingQuery
	h, err := checked(ctx, p, func(names *catalog.View, h holder) (_ holder, err error) {
		q, err = h.admitQuery(names, asked)
		return h, err
	})
	if err != nil {
		return Answer{}, err
	}
	purpose := "cursor " + q.Name
	skipped, err := p.startPage(ctx, h, purpose, &q)
	if err != nil {
		return Answer{}, err
	} else if skipped >= api.MaxPublicRank {
		return Answer{}, errTooDeep
	}
	q.Limit = min(q.Limit, api.MaxPublicRank-max(skipped, 0))
	whole, err := p.top(ctx, &q)
	if err != nil {
		return Answer{}, withoutFormula(err)
	}
	answer := Answer{At: whole.At, Items: []api.Item{}, Total: whole.Total}
	for _, item := range whole.Items {
		if item.Rank <= api.MaxPublicRank {
			answer.Items = append(answer.Items, api.Item{Entity: item.Entity, Score: item.Score, Rank: item.Rank, Values: item.Values, Fields: item.Fields})
		}
	}
	if len(whole.Items) == 0 {
		return answer, nil
	} else if len(answer.Items) == 0 {
		return Answer{}, errTooDeep
	}
	if last := whole.Items[len(whole.Items)-1].Rank; whole.Next != "" && last < api.MaxPublicRank {
		content := append(binary.BigEndian.AppendUint16(nil, uint16(last)), whole.Next...)
		answer.Next = api.Cursor(h.seal(purpose, content, p.db.now().Add(cursorLife)))
	}
	return answer, nil
}

func (p Public) top(ctx context.Context, q *RankingQuery) (Answer, error) {
	request, err := p.db.savedRequest(ctx, q.Name)
	if err != nil {
		return Answer{}, err
	}
	request.Fill(q)
	unanswerable, err := p.valuesLackingViewer(ctx, request)
	if err != nil {
		return Answer{}, err
	}
	for _, name := range unanswerable {
		delete(request.Values, name)
	}
	answer, err := p.db.top(ctx, &request)
	for _, name := range unanswerable {
		for i := range answer.Items {
			if answer.Items[i].Values == nil {
				answer.Items[i].Values = map[string]api.Value{}
			}
			answer.Items[i].Values[name] = api.Value{}
		}
	}
	return answer, err
}

// valuesLackingViewer names the values that need a viewer, if the request has none.
func (p Public) valuesLackingViewer(ctx context.Context, request query.Request) ([]string, error) {
	if request.For != "" || len(request.Values) == 0 {
		return nil, nil
	}
	return read(node.Preparing(ctx), p.db, func(view node.View) (names []string, _ error) {
		for name, expression := range request.Values {
			alone := query.Request{Bound: request.Bound, Query: Query{
				Kind: request.Kind, By: "0", Values: map[string]string{name: expression}, Params: request.Params, TZ: request.TZ, With: request.With,
			}}
			traits, err := p.db.node.Engines().Rankings.Traits(view.Catalog, &alone)
			if err != nil {
				return nil, err
			} else if traits.Personal {
				names = append(names, name)
			}
		}
		return names, nil
	})
}

// admitQuery builds the query anew, and refuses one that has any other member.
func (h holder) admitQuery(names *catalog.View, asked RankingQuery) (q RankingQuery, err error) {
	q = RankingQuery{
		Name: asked.Name, For: asked.For, Around: asked.Around, Limit: asked.Limit, Offset: asked.Offset, After: asked.After,
		Total: asked.Total, With: asked.With, Params: asked.Params,
	}
	for param := range *cmp.Or(q.Params, &api.Params{}) {
		if !slices.Contains(h.Allow.Params, param) {
			return q, forbidden("params", "this token may not give the parameter %.128q", param)
		}
	}
	switch {
	case !slices.Contains(h.Allow.Rankings, q.Name):
		return q, forbidden("", "this token may not ask the ranking %.128q", q.Name)
	case q != asked:
		return q, forbidden("", "this token may give only limit, offset, after, total, with and the parameters that it lists")
	case q.Limit > api.MaxPublicPageItems:
		return q, forbidden("limit", "this token may ask for %d items at most", api.MaxPublicPageItems)
	case h.viewer == "" && (q.For != "" || q.Around != ""):
		return q, forbidden("", "for and around need a viewer's token")
	case h.viewer == "":
		return q, nil
	}
	if q.For, err = h.admitActor(names, "for", q.For); err == nil && q.Around != "" {
		q.Around, err = h.admitActor(names, "around", q.Around)
	}
	return q, err
}

// startPage settles q's limit and cursor, and returns how many items lie before its page, as far as that is known.
func (p Public) startPage(ctx context.Context, h holder, purpose string, q *RankingQuery) (skipped int, _ error) {
	saved, err := p.db.Ranking(node.Preparing(ctx), q.Name)
	if err != nil {
		return 0, err
	}
	const defaultLimit = 10
	q.Limit = cmp.Or(q.Limit, min(saved.Limit, api.MaxPublicPageItems), defaultLimit)
	switch {
	case q.After != "":
		content, valid := h.open(purpose, string(q.After), p.db.now())
		if !valid {
			return 0, api.Errorf(api.ErrInvalid, "after", "not a cursor of this ranking and token, or over an hour old; start again from the first page")
		}
		q.After = api.Cursor(content[2:])
		return int(binary.BigEndian.Uint16(content)), nil
	case q.Around != "":
		return 0, nil
	}
	return *cmp.Or(q.Offset, &saved.Offset), nil
}

// withoutFormula replaces a refusal that may quote the saved ranking.
func withoutFormula(err error) error {
	refusal, ok := errors.AsType[*api.Error](err)
	if !ok || !errors.Is(err, api.ErrInvalid) && !errors.Is(err, api.ErrQueryLimit) {
		return err
	}
	key, _, _ := strings.Cut(refusal.Place, "[")
	if refusal.Position == 0 && slices.Contains([]string{"limit", "offset", "after", "around", "with"}, key) {
		return err
	}
	return api.Errorf(refusal.Class, "",
		"the ranking cannot be answered as asked; it may need a viewer's token, with, or other parameters. A read token gets the cause")
}
