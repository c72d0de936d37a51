package tidal

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/storage/keys"
)

// A secret is "tidal_", the token's ID, "_" and 128 random bits. With that many,
// a quick hash is as safe to store as a slow one.
const (
	secretPrefix  = "tidal_"
	tokenIDLength = 10
	maxTokens     = 10_000
)

// storedToken's JSON form is part of the disk format.
type storedToken struct {
	Scope   api.Scope `json:"scope"`
	Name    string    `json:"name,omitempty"`
	Created time.Time `json:"created"`
	SHA256  []byte    `json:"sha256"`
	// Allow and Key are set for a public token. The key seals its viewers' secrets and its cursors, and never leaves.
	Allow *api.Allow `json:"allow,omitempty"`
	Key   []byte     `json:"key,omitempty"`
}

func (t storedToken) describe(id string) api.Token {
	return api.Token{ID: id, Scope: t.Scope, Name: t.Name, Created: t.Created, Allow: cloneAllow(t.Allow)}
}

// tokenSet is all tokens, decoded once for each change rather than for each request.
type tokenSet struct {
	version uint64
	byID    map[string]storedToken
}

func (db *DB) currentTokens(ctx context.Context) (map[string]storedToken, error) {
	return read(node.Preparing(ctx), db, func(view node.View) (map[string]storedToken, error) { return db.tokensIn(view.Catalog) })
}

func (db *DB) tokensIn(names *catalog.View) (map[string]storedToken, error) {
	version := names.DocumentVersion(catalog.Tokens)
	if set := db.tokens.Load(); set != nil && set.version == version {
		return set.byID, nil
	}
	documents, err := names.Documents(catalog.Tokens)
	if err != nil {
		return nil, err
	}
	set := &tokenSet{version: version, byID: map[string]storedToken{}}
	for id, document := range documents {
		var token storedToken
		if err := json.Unmarshal(document, &token); err != nil {
			return nil, api.Errorf(api.ErrDamaged, "", "the token %s is malformed: %v", id, err)
		}
		set.byID[id] = token
	}
	db.tokens.Store(set)
	return set.byID, nil
}

// CreateToken makes a token for the HTTP API. The name, which may be empty, is for telling tokens apart.
// With ScopePublic it may do nothing: see CreatePublicToken.
func (db *DB) CreateToken(ctx context.Context, scope api.Scope, name string) (api.Token, error) {
	if scope == api.ScopePublic {
		return db.CreatePublicToken(ctx, name, api.Allow{})
	}
	if !slices.Contains([]api.Scope{api.ScopeIngest, api.ScopeRead, api.ScopeWrite, api.ScopeAdmin}, scope) {
		return api.Token{}, api.Errorf(api.ErrInvalid, "scope", "%.40q is not a scope; use public, ingest, read, write or admin", scope)
	}
	return db.storeToken(ctx, storedToken{Scope: scope, Name: name})
}

func (db *DB) storeToken(ctx context.Context, stored storedToken) (api.Token, error) {
	if err := checkLabel("name", stored.Name); stored.Name != "" && err != nil {
		return api.Token{}, err
	}
	tokens, err := db.currentTokens(ctx)
	if err != nil {
		return api.Token{}, err
	}
	if len(tokens) >= maxTokens {
		return api.Token{}, api.Errorf(api.ErrTooLarge, "", "there are %d tokens, which is the limit; revoke one", maxTokens)
	}
	id := strings.ToLower(rand.Text()[:tokenIDLength])
	secret := secretPrefix + id + "_" + rand.Text()
	hash := sha256.Sum256([]byte(secret))
	stored.Created, stored.SHA256 = timeOf(db.now().UnixMicro()), hash[:]
	document, err := json.Marshal(stored)
	if err == nil {
		err = db.write(ctx, func(tx *catalog.Tx) error { return tx.SetDocument(catalog.Tokens, id, document) })
	}
	if err != nil {
		return api.Token{}, err
	}
	token := stored.describe(id)
	token.Secret = secret
	return token, nil
}

// Tokens lists the tokens, oldest first, without their secrets.
func (db *DB) Tokens(ctx context.Context) ([]api.Token, error) {
	byID, err := db.currentTokens(ctx)
	tokens := []api.Token{}
	for id, stored := range byID {
		tokens = append(tokens, stored.describe(id))
	}
	slices.SortFunc(tokens, func(a, b api.Token) int { return cmp.Or(a.Created.Compare(b.Created), strings.Compare(a.ID, b.ID)) })
	return tokens, err
}

// RevokeToken removes the token with an ID.
func (db *DB) RevokeToken(ctx context.Context, id string) error {
	notFound := api.Errorf(api.ErrNotFound, "", "there is no token with that ID; tidald token list shows them")
	return db.deleteDocument(ctx, catalog.Tokens, id, notFound)
}

// HasTokens reports whether any token exists.
func (db *DB) HasTokens(ctx context.Context) (bool, error) {
	tokens, err := db.currentTokens(ctx)
	return len(tokens) > 0, err
}

// Authenticate returns the token that a secret belongs to, or ErrUnauthorized. It compares in constant time.
// For a viewer's secret, that is its public token with Viewer set.
func (db *DB) Authenticate(ctx context.Context, secret string) (api.Token, error) {
	return read(node.Preparing(ctx), db, func(view node.View) (api.Token, error) {
		h, err := db.holderOf(view.Catalog, secret)
		token := h.describe(h.id)
		token.Viewer = h.viewer
		return token, err
	})
}

// holder is whoever has shown a secret.
type holder struct {
	storedToken
	id string
	// viewer and viewerID are set for a viewer's secret.
	viewer   string
	viewerID keys.EntityID
}

func (db *DB) holderOf(names *catalog.View, secret string) (holder, error) {
	tokens, err := db.tokensIn(names)
	if err != nil {
		return holder{}, err
	}
	if rest, isViewers := strings.CutPrefix(secret, viewerPrefix); isViewers {
		return db.viewerHolding(names, tokens, rest)
	}
	id, _, _ := strings.Cut(strings.TrimPrefix(secret, secretPrefix), "_")
	hash := sha256.Sum256([]byte(secret))
	if subtle.ConstantTimeCompare(hash[:], tokens[id].SHA256) != 1 {
		return holder{}, api.Errorf(api.ErrUnauthorized, "", "the token is unknown or revoked; `tidald token create` makes a new one")
	}
	return holder{storedToken: tokens[id], id: id}, nil
}
