package api

import "time"

// Scope says what a token may do.
type Scope string

// ScopePublic does only what its Allow lists, and is the one scope for web pages and apps.
// ScopeIngest only sends events. Each of the other three includes the one
// before it, and ScopeWrite also includes ScopeIngest.
const (
	ScopePublic Scope = "public"
	ScopeIngest Scope = "ingest"
	ScopeRead   Scope = "read"
	ScopeWrite  Scope = "write"
	ScopeAdmin  Scope = "admin"
)

// Token describes a token for the HTTP API.
type Token struct {
	ID      string    `json:"id"`
	Scope   Scope     `json:"scope"`
	Name    string    `json:"name,omitempty"`
	Created time.Time `json:"created"`
	// Allow is set for ScopePublic, with its defaults filled in.
	Allow *Allow `json:"allow,omitempty"`
	// Viewer is set when a viewer's secret was presented for the token.
	Viewer string `json:"-"`
	// Secret is the bearer token. It is returned once, on creation, and only its hash is stored.
	Secret string `json:"secret,omitempty"`
}

// Allow lists all that a public token may do. The zero Allow permits nothing.
type Allow struct {
	// Signals may be sent, on existing entities of Kinds.
	Signals []string `json:"signals,omitempty"`
	Kinds   []string `json:"kinds,omitempty"`
	// Values is the least and the greatest value of an event. It is 1 and 1 when nil.
	Values []float64 `json:"values,omitempty"`
	// Labels are kept on events. Others are dropped.
	Labels []string `json:"labels,omitempty"`
	// ActorKind is "user" when empty. An actor is of this kind, and its name starts with VisitorPrefix.
	ActorKind string `json:"actor_kind,omitempty"`
	// NamedActors admits any name of that kind, so that anyone can act as anyone.
	NamedActors bool `json:"named_actors,omitempty"`
	// Traits are the fields that may be set on the actor. Segment's identify drops the others.
	Traits []string `json:"traits,omitempty"`
	// Rankings are the saved rankings that may be asked, and Params their parameters that may be given.
	Rankings []string `json:"rankings,omitempty"`
	Params   []string `json:"params,omitempty"`
	// Changeable are the signals of which a viewer may replace and retract their own events.
	Changeable []string `json:"changeable,omitempty"`
	// Rate is the requests and events, together, that one node takes a second from one
	// client address, in bursts of ten times that. It is 50 when 0.
	Rate float64 `json:"rate,omitempty"`
}

// VisitorPrefix starts the name of an actor who has not signed in.
const VisitorPrefix = "anon:"

// Limits on public tokens and viewers' tokens.
const (
	MaxAllowed         = 1000 // names in one list of an Allow
	MaxPublicBodyBytes = 512 << 10
	MaxPublicEventAge  = 7 * 24 * time.Hour
	MaxPublicPageItems = 100
	MaxPublicRank      = 1000
	MaxViewerTTL       = 30 * 24 * time.Hour
)

// ViewerToken can do what a public token can, as one viewer.
type ViewerToken struct {
	Secret  string    `json:"secret"`
	Expires time.Time `json:"expires"`
}
