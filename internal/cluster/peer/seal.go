package peer

import (
	"crypto/hmac"
	"crypto/sha256"

	"github.com/tidaldb/tidal/internal/format/codec"
)

// Key authenticates the messages of one cluster.
type Key []byte

// NewKey derives a key from the secret that the nodes share, and from the ID of their cluster.
func NewKey(secret, clusterID string) Key {
	return Key(secret).code("tidal cluster key", []byte(clusterID))
}

func (k Key) code(purpose string, message []byte) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write(codec.AppendText(nil, purpose))
	mac.Write(message)
	return mac.Sum(nil)
}

// Seal appends a code to message that Open accepts for the same purpose only.
func (k Key) Seal(purpose string, message []byte) []byte {
	return append(message, k.code(purpose, message)...)
}

// Open returns the message within what Seal returned, and whether it is authentic.
func (k Key) Open(purpose string, sealed []byte) ([]byte, bool) {
	end := len(sealed) - sha256.Size
	if end < 0 || !hmac.Equal(sealed[end:], k.code(purpose, sealed[:end])) {
		return nil, false
	}
	return sealed[:end], true
}
