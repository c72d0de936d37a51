package segment

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// Outcome says what became of a request.
type Outcome struct {
	Success    bool   `json:"success" doc:"Always true, as Segment answers."`
	Accepted   int    `json:"accepted" doc:"Events stored."`
	Duplicates int    `json:"duplicates" doc:"Events that an earlier call had stored."`
	Identified int    `json:"identified" doc:"Identify messages whose traits were stored."`
	Merged     int    `json:"merged,omitempty" doc:"Visitors merged into users."`
	Skipped    int    `json:"skipped" doc:"Messages of which nothing was stored: invalid and unmapped together."`
	Invalid    int    `json:"invalid" doc:"Messages skipped for a fault."`
	Unmapped   int    `json:"unmapped" doc:"Messages skipped because the mapping has no use for them, and a public token's events on entities that do not exist."`
	Partial    int    `json:"partial,omitempty" doc:"Messages stored without a trait, a label or a merge that did not fit."`
	Skips      []Skip `json:"skips,omitempty" doc:"Up to 20 skipped or partial messages, the invalid ones first."`
}

// Skip says why one message, or a part of it, was left out.
type Skip struct {
	Index  int    `json:"index" doc:"The message's place in the batch, from 0."`
	Reason string `json:"reason" enum:"invalid,partial,unmapped"`
	Detail string `json:"detail"`
}

// The reasons for a Skip.
const (
	ReasonInvalid  = "invalid"
	ReasonPartial  = "partial"
	ReasonUnmapped = "unmapped"
)

const maxSkipsListed = 20

// fate is what became of one message.
type fate struct {
	stored bool
	// fault is the first reason for leaving out the message, or a part of it.
	fault error
}

// count adds up the messages that had a fault.
func (o *Outcome) count(fates []fate) {
	for index, fate := range fates {
		if fate.fault == nil {
			continue
		}
		skip := Skip{Index: index, Detail: detailOf(fate.fault)}
		switch {
		case fate.stored:
			skip.Reason = ReasonPartial
			o.Partial++
		case errors.Is(fate.fault, errUnmapped):
			skip.Reason = ReasonUnmapped
			o.Unmapped++
		default:
			skip.Reason = ReasonInvalid
			o.Invalid++
		}
		o.Skips = append(o.Skips, skip)
	}
	o.Skipped = o.Invalid + o.Unmapped
	slices.SortStableFunc(o.Skips, func(a, b Skip) int { return cmp.Compare(a.Reason, b.Reason) })
	o.Skips = o.Skips[:min(len(o.Skips), maxSkipsListed)]
}

// detailOf drops the database's events[0] or entities[0], which is no place in the message.
func detailOf(fault error) string {
	if refusal, ok := errors.AsType[*api.Error](fault); ok {
		if _, key, indexed := strings.Cut(refusal.Place, "]."); indexed {
			return key + ": " + refusal.Message
		}
	}
	return fault.Error()
}
