package tidal

import (
	"cmp"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// A viewer's secret is this prefix, the public token's ID, a dot, and the viewer's ID, sealed.
const viewerPrefix = "tidal-viewer."

// CreatePublicToken makes a token that is safe in a web page or an app, since it can do only what allow lists.
func (db *DB) CreatePublicToken(ctx context.Context, name string, allow api.Allow) (api.Token, error) {
	allow.ActorKind, allow.Rate = cmp.Or(allow.ActorKind, "user"), cmp.Or(allow.Rate, 50)
	if allow.Values == nil {
		allow.Values = []float64{1, 1}
	}
	if err := checkAllow(&allow); err != nil {
		return api.Token{}, errclass.At("allow", err)
	}
	key := make([]byte, sha256.Size)
	_, _ = rand.Read(key) // it never fails
	return db.storeToken(ctx, storedToken{Scope: api.ScopePublic, Name: name, Allow: &allow, Key: key})
}

func checkAllow(allow *api.Allow) error {
	checkEventLabel := func(label string) error {
		_, err := api.Labels("").With(label, "")
		return err
	}
	for _, list := range []struct {
		place string
		names []string
		check func(string) error
	}{
		{"signals", allow.Signals, name.CheckLabel}, {"kinds", allow.Kinds, name.CheckKind}, {"labels", allow.Labels, checkEventLabel},
		{"traits", allow.Traits, name.CheckLabel}, {"rankings", allow.Rankings, name.CheckLabel}, {"params", allow.Params, name.CheckLabel},
		{"changeable", allow.Changeable, name.CheckLabel},
	} {
		if len(list.names) > api.MaxAllowed {
			return api.Errorf(api.ErrTooLarge, list.place, "%d names; the limit is %d", len(list.names), api.MaxAllowed)
		}
		for i, listed := range list.names {
			if err := list.check(listed); err != nil {
				return errclass.At(fmt.Sprintf("%s[%d]", list.place, i), err)
			}
		}
	}
	values := allow.Values
	if ordered := len(values) == 2 && values[0] <= values[1]; !ordered || max(math.Abs(values[0]), math.Abs(values[1])) > api.MaxMagnitude {
		return api.Errorf(api.ErrInvalid, "values", "give the least value and then the greatest, within ±1e100, such as [-1, 1]")
	}
	// A burst at the lowest rate is one request with one event.
	if math.IsNaN(allow.Rate) || allow.Rate < 0.2 || allow.Rate > 1e9 {
		return api.Errorf(api.ErrInvalid, "rate", "%v is outside 0.2 to 1e9 a second", allow.Rate)
	}
	return errclass.At("actor_kind", name.CheckKind(allow.ActorKind))
}

func cloneAllow(allow *api.Allow) *api.Allow {
	if allow == nil {
		return nil
	}
	clone := *allow
	for _, list := range [...]*[]string{&clone.Signals, &clone.Kinds, &clone.Labels, &clone.Traits, &clone.Rankings, &clone.Params, &clone.Changeable} {
		*list = slices.Clone(*list)
	}
	clone.Values = slices.Clone(clone.Values)
	return &clone
}

// CreateViewerToken returns a secret that can do what the public token with an ID can, but always as the viewer,
// whom it creates if need be. It lasts for ttl, or an hour if that is 0, unless the token is revoked or the viewer erased.
func (db *DB) CreateViewerToken(ctx context.Context, tokenID, viewer string, ttl time.Duration) (api.ViewerToken, error) {
	if ttl = cmp.Or(ttl, time.Hour); ttl < 0 || ttl > api.MaxViewerTTL {
		return api.ViewerToken{}, api.Errorf(api.ErrInvalid, "ttl", "must be above 0, and at most 30 days")
	}
	var token storedToken
	id, err := read(ctx, db, func(view node.View) (keys.EntityID, error) {
		tokens, err := db.tokensIn(view.Catalog)
		switch token = tokens[tokenID]; {
		case err != nil:
			return 0, err
		case token.Scope == "":
			return 0, api.Errorf(api.ErrNotFound, "token", "there is no token with that ID; give a public token's id, not its secret")
		case token.Scope != api.ScopePublic:
			return 0, api.Errorf(api.ErrInvalid, "token", "that token has the scope %s; a viewer's token is made from a public one", token.Scope)
		}
		return lookup(view.Catalog, "for", viewer)
	})
	if err == nil && id == 0 {
		err = db.write(ctx, func(tx *catalog.Tx) (err error) {
			id, err = tx.Entity(viewer)
			return errclass.At("for", err)
		})
	}
	if err != nil {
		return api.ViewerToken{}, err
	}
	expires := timeOf(db.now().Add(ttl).UnixMicro())
	sealed := token.seal("viewer", binary.BigEndian.AppendUint64(nil, uint64(id)), expires)
	return api.ViewerToken{Secret: viewerPrefix + tokenID + "." + sealed, Expires: expires}, nil
}

// viewerHolding is holderOf for a viewer's secret, less its prefix.
func (db *DB) viewerHolding(names *catalog.View, tokens map[string]storedToken, secret string) (holder, error) {
	id, sealed, _ := strings.Cut(secret, ".")
	h := holder{id: id, storedToken: tokens[id]}
	if content, valid := h.open("viewer", sealed, db.now()); valid {
		h.viewerID = names.Survivor(keys.EntityID(binary.BigEndian.Uint64(content)))
		if h.viewer, valid = names.Ref(h.viewerID); valid {
			return h, nil
		}
	}
	return holder{}, api.Errorf(api.ErrUnauthorized, "", "the viewer's token has ended, or is unknown; get a new one from the app's server")
}

var sealEncoding = base64.RawURLEncoding.Strict()

// digest is keyed, so nobody without the token's key can foresee it.
func (t storedToken) digest(text string) []byte {
	mac := hmac.New(sha256.New, t.Key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

// cipherFor has a key for each purpose, so that what is sealed for one opens for no other.
func (t storedToken) cipherFor(purpose string) cipher.AEAD {
	block, _ := aes.NewCipher(t.digest("seal " + purpose)) // a digest has the size of a key
	sealer, _ := cipher.NewGCMWithRandomNonce(block)       // it takes any AES block
	return sealer
}

// seal signs content, and also hides it: a cursor holds values that its ranking does not show.
func (t storedToken) seal(purpose string, content []byte, expires time.Time) string {
	plain := append(binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMicro())), content...)
	return sealEncoding.EncodeToString(t.cipherFor(purpose).Seal(nil, nil, plain, nil))
}

func (t storedToken) open(purpose, sealed string, now time.Time) (content []byte, valid bool) {
	data, err := sealEncoding.DecodeString(sealed)
	if err != nil || len(t.Key) == 0 {
		return nil, false
	}
	plain, err := t.cipherFor(purpose).Open(nil, nil, data, nil)
	if err != nil || now.UnixMicro() >= int64(binary.BigEndian.Uint64(plain)) {
		return nil, false
	}
	return plain[8:], true
}
