package segment

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

const anonymousID = "anonymousId"

// sender is who a message is from.
type sender struct {
	// actor is empty if the message names nobody.
	actor string
	// visitor, unless empty, is to be merged into the actor.
	visitor string
}

// senderOf only reads the message as its token means it. Whether the token may act so is the database's decision.
func (m Mapping) senderOf(message gjson.Result, call string, token api.Token) (sender, error) {
	kind, public := m.Actor.Kind, token.Allow != nil
	if token.Viewer != "" {
		kind, _, _ = strings.Cut(token.Viewer, ":")
	} else if public {
		kind = token.Allow.ActorKind
	}
	visitorsOnly := public && token.Viewer == "" && !token.Allow.NamedActors
	// Otherwise an anonymousId is just another name.
	visitorsApart := m.Merge || visitorsOnly || token.Viewer != ""

	var user, visitor string
	for _, path := range m.Actor.Names {
		if user != "" || visitorsOnly || visitorsApart && path == anonymousID {
			continue
		}
		switch name, err := nameAt(message, path); {
		case err != nil:
			return sender{}, err
		case m.Merge && strings.HasPrefix(name, api.VisitorPrefix):
			return sender{}, fmt.Errorf("%s: a name that starts with %s is a visitor's", path, api.VisitorPrefix)
		case name != "":
			user = kind + ":" + name
		}
	}
	if visitorsApart {
		path := anonymousID
		if call == Alias {
			path, user = "previousId", cmp.Or(user, token.Viewer)
		}
		if name, err := nameAt(message, path); err != nil {
			return sender{}, err
		} else if name != "" {
			visitor = kind + ":" + api.VisitorPrefix + name
		}
	}
	if m.mergesFor(token) && user != "" {
		return sender{actor: user, visitor: visitor}, nil
	}
	return sender{actor: cmp.Or(user, token.Viewer, visitor)}, nil
}

func (m Mapping) mergesFor(token api.Token) bool {
	return m.Merge && (token.Allow == nil || token.Viewer != "")
}
