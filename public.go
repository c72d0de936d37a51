package tidal

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
)

// Public is the database as the holder of a public token, or of a viewer's, may use it. Each call checks
// the secret anew, and fails with ErrForbidden for what the token's Allow does not list.
// The token's Rate is for the caller to enforce, who knows the client's address.
type Public struct {
	db     *DB
	secret string
}

// Public returns the database as the holder of a secret may use it.
func (db *DB) Public(secret string) Public { return Public{db, secret} }

// holder returns who has the secret in one state of the catalog.
//
// A write must be admitted in the state in which it looks its names up. In an earlier one, an erasure or a rename
// could come between, and the write would create its viewer again, or act as whoever has taken the name.
func (p Public) holder(names *catalog.View) (holder, error) {
	h, err := p.db.holderOf(names, p.secret)
	if err == nil && h.Scope != api.ScopePublic {
		err = forbidden("", "the token has the scope %s, not public", h.Scope)
	}
	return h, err
}

// checked runs check with the holder of the secret.
func checked[T any](ctx context.Context, p Public, check func(*catalog.View, holder) (T, error)) (T, error) {
	return read(node.Preparing(ctx), p.db, func(view node.View) (none T, _ error) {
		h, err := p.holder(view.Catalog)
		if err != nil {
			return none, err
		}
		return check(view.Catalog, h)
	})
}

func forbidden(place, format string, args ...any) error {
	return api.Errorf(api.ErrForbidden, place, format, args...)
}

// Send is DB.Send, except that an event on an entity that does not exist is skipped.
func (p Public) Send(ctx context.Context, events ...Event) (receipt Receipt, err error) {
	for range node.MaxReads {
		if receipt, err = p.sendOnce(ctx, events); !errors.Is(err, errOvertaken) {
			break
		}
	}
	return receipt, errclass.Classify(err)
}

var errOvertaken = api.Errorf(api.ErrUnavailable, "", "the entities that the events name keep being renamed or erased; try again")

// sendOnce admits the events before it takes the writer, since that costs a keyed hash for each id.
func (p Public) sendOnce(ctx context.Context, events []Event) (Receipt, error) {
	var places []int
	var viewer string
	admitted, err := checked(ctx, p, func(names *catalog.View, h holder) (admitted []Event, _ error) {
		viewer = h.viewer
		oldest := p.db.now().Add(-api.MaxPublicEventAge)
		for i, sent := range events {
			event, exists, err := h.admitEvent(names, sent, oldest)
			if err != nil {
				return nil, errclass.At(fmt.Sprintf("events[%d]", i), err)
			} else if exists {
				admitted, places = append(admitted, event), append(places, i)
			}
		}
		return admitted, nil
	})
	if err != nil {
		return Receipt{}, err
	}
	namesStand := func(names *catalog.View) error {
		isGone := func(e Event) bool {
			id, _ := names.Find(e.Entity)
			return id == 0
		}
		h, err := p.holder(names)
		if err == nil && (h.viewer != viewer || slices.ContainsFunc(admitted, isGone)) {
			return errOvertaken
		}
		return err
	}
	var receipt Receipt
	if len(admitted) > 0 {
		if receipt, err = p.db.node.Send(ctx, api.ImportBatch{Events: admitted}, namesStand); err != nil {
			return Receipt{}, renumber(errclass.Classify(err), places)
		}
	}
	receipt.Skipped += len(events) - len(admitted)
	return receipt, nil
}

// renumber places an error about the admitted events among those that were sent.
func renumber(err error, places []int) error {
	refusal, ok := errors.AsType[*api.Error](err)
	if !ok {
		return err
	}
	var index int
	if _, scanErr := fmt.Sscanf(refusal.Place, "events[%d]", &index); scanErr != nil || index >= len(places) {
		return err
	}
	moved := *refusal
	_, rest, _ := strings.Cut(refusal.Place, "]")
	moved.Place = fmt.Sprintf("events[%d]%s", places[index], rest)
	return &moved
}

// admitEvent builds the event anew, so that a member that is not checked here is not stored.
func (h holder) admitEvent(names *catalog.View, sent Event, oldest time.Time) (event Event, exists bool, err error) {
	value := 1.0
	if sent.Value != nil {
		value = *sent.Value
	}
	switch {
	case sent.Replace:
		if err := h.mayChange(sent.Signal); err != nil {
			return event, false, errclass.At("replace", err)
		}
	case !slices.Contains(h.Allow.Signals, sent.Signal):
		return event, false, forbidden("signal", "this token may not send %.128q", sent.Signal)
	}
	switch least, most := h.Allow.Values[0], h.Allow.Values[1]; {
	case value < least || value > most:
		return event, false, forbidden("value", "this token may send values from %v to %v, not %v", least, most, value)
	case !sent.Time.IsZero() && sent.Time.Before(oldest):
		return event, false, forbidden("time", "this token may not send an event that is over 7 days old")
	}
	event = Event{Signal: sent.Signal, Entity: sent.Entity, Value: sent.Value, Time: sent.Time, Replace: sent.Replace}
	if exists, err = h.admitEntity(names, sent.Entity); err != nil {
		return event, false, err
	}
	if event.Actor, err = h.admitActor(names, "actor", sent.Actor); err != nil {
		return event, false, err
	}
	if event.ID, err = h.privateID(event.Actor, sent.ID); err != nil {
		return event, false, err
	}
	for label, text := range sent.Labels.All() {
		if slices.Contains(h.Allow.Labels, label) && err == nil {
			event.Labels, err = event.Labels.With(label, text)
		}
	}
	return event, exists, errclass.At("labels", err)
}

func (h holder) mayChange(signal string) error {
	switch {
	case h.viewer == "":
		return forbidden("", "only a viewer's token may replace or retract events")
	case !slices.Contains(h.Allow.Changeable, signal):
		return forbidden("", "this token may not replace or retract events of %.128q", signal)
	}
	return nil
}

func (h holder) admitEntity(names *catalog.View, ref string) (exists bool, _ error) {
	if kind, _, found := strings.Cut(ref, ":"); found && !slices.Contains(h.Allow.Kinds, kind) {
		return false, forbidden("entity", "this token may not send events on the kind %.64q", kind)
	}
	id, err := lookup(names, "entity", ref)
	return id != 0, err
}

// admitActor returns who acts when the holder names ref, which may be empty.
func (h holder) admitActor(names *catalog.View, place, ref string) (string, error) {
	if h.viewer != "" {
		if id, _ := names.Find(ref); ref != "" && id != h.viewerID {
			return "", forbidden(place, "a viewer's token cannot name someone else; leave this out")
		}
		return h.viewer, nil
	}
	prefix := h.Allow.ActorKind + ":"
	if !h.Allow.NamedActors {
		prefix += api.VisitorPrefix
	}
	if ref != "" && !strings.HasPrefix(ref, prefix) {
		return "", forbidden(place, "this token may only act as someone whose name starts with %q", prefix)
	}
	return ref, nil
}

// privateID gives an id that no other token or actor can arrive at.
func (h holder) privateID(actor, id string) (string, error) {
	if id == "" {
		return "", nil
	}
	if h.viewer != "" {
		actor = fmt.Sprint(uint64(h.viewerID)) // which a rename keeps, and which is no entity's ref
	}
	return sealEncoding.EncodeToString(h.digest(fmt.Sprintf("id %q %s", actor, id))[:15]), checkLabel("id", id)
}

// RetractMany is DB.RetractMany for the viewer's own events, of the signals that the token lists as changeable.
func (p Public) RetractMany(ctx context.Context, retractions ...Retraction) (int, error) {
	return p.db.retract(ctx, retractions, func(names *catalog.View) (retractionFilter, error) {
		h, err := p.holder(names)
		if err == nil && h.viewer == "" {
			err = h.mayChange("")
		}
		return func(sent Retraction) (Retraction, error) { return h.admitRetraction(names, sent) }, err
	})
}

func (h holder) admitRetraction(names *catalog.View, sent Retraction) (own Retraction, err error) {
	if err := h.mayChange(sent.Signal); err != nil {
		return own, errclass.At("signal", err)
	}
	// On one entity, all of the viewer's events are those by the actor.
	own = Retraction{Signal: sent.Signal, Entity: sent.Entity, All: sent.All && (sent.Entity == "" || sent.ID != "")}
	if sent.Entity != "" {
		if _, err := h.admitEntity(names, sent.Entity); err != nil {
			return own, err
		}
	}
	if own.Actor, err = h.admitActor(names, "actor", sent.Actor); err == nil {
		own.ID, err = h.privateID(own.Actor, sent.ID)
	}
	return own, err
}

// MergeFields is DB.MergeFields for the token's traits, on those whom it may act as.
func (p Public) MergeFields(ctx context.Context, entities ...EntityFields) error {
	return p.db.write(ctx, func(tx *catalog.Tx) error {
		h, err := p.holder(tx.View())
		if err != nil {
			return err
		}
		admitted := make([]EntityFields, len(entities))
		for i, sent := range entities {
			actor, err := h.admitActor(tx.View(), "entity", sent.Entity)
			if err == nil {
				err = h.admitTraits(tx.View(), actor, sent.Fields)
			}
			if err != nil {
				return errclass.At(fmt.Sprintf("entities[%d]", i), err)
			}
			admitted[i] = EntityFields{Entity: actor, Fields: sent.Fields}
		}
		return tx.MergeFields(admitted)
	})
}

func (h holder) admitTraits(names *catalog.View, actor string, traits Fields) error {
	kind, _, _ := strings.Cut(actor, ":")
	kindID, _ := names.KindID(kind)
	for _, trait := range slices.Sorted(maps.Keys(traits)) {
		if !slices.Contains(h.Allow.Traits, trait) {
			return forbidden("fields", "this token may not set %.128q", trait)
		}
		if field, _ := names.Field(kindID, trait); field.Type != api.TypeRef {
			continue
		}
		// Writing a ref creates its entity, and that its kind.
		values, isList := traits[trait].List()
		if !isList {
			values = []api.Value{traits[trait]}
		}
		for _, value := range values {
			if ref, isText := value.Text(); isText {
				if id, _ := names.Find(ref); id == 0 {
					return forbidden("fields."+trait, "this token may not create %.80q", ref)
				}
			}
		}
	}
	return nil
}

// MergeVisitor is DB.MergeVisitor for a viewer's token, into its viewer.
func (p Public) MergeVisitor(ctx context.Context, visitor, into string) (bool, error) {
	return p.db.mergeVisitor(ctx, visitor, func(names *catalog.View) (string, error) {
		h, err := p.holder(names)
		if err != nil {
			return "", err
		}
		if _, visitorName, _ := strings.Cut(visitor, ":"); h.viewer == "" || !strings.HasPrefix(visitorName, api.VisitorPrefix) {
			return "", forbidden("", "only a viewer's token may merge, and only a visitor into its viewer")
		}
		return h.admitActor(names, "into", into)
	})
}
