package query

import (
	"sync"

	"github.com/tidaldb/tidal/internal/engine/catalog"
)

// savedCache has the saved rankings that were asked since any last changed. Reading
// one from the store and decoding it takes half as long as answering it.
type savedCache struct {
	mu      sync.Mutex
	version uint64
	byName  map[string]*savedQuery
}

// maxCachedBytes leaves out the rankings with long lists, since the cache's entries are not measured.
const maxCachedBytes = 8 << 10

// Saved returns the saved ranking of a name as Unbind does, and whether there is one.
func (e *Engine) Saved(names *catalog.View, name string) (_ Request, found bool, _ error) {
	version := names.DocumentVersion(catalog.Rankings)
	saved := e.saved.get(version, name)
	if saved == nil {
		document, err := names.Document(catalog.Rankings, name)
		if err != nil || document == nil {
			return Request{}, false, err
		}
		if saved, err = decodeSaved(document); err != nil {
			return Request{}, false, err
		}
		if len(document) <= maxCachedBytes {
			e.saved.put(version, name, saved)
		}
	}
	return saved.request(names), true, nil
}

func (c *savedCache) get(version uint64, name string) *savedQuery {
	c.mu.Lock()
	defer c.mu.Unlock()
	if version != c.version {
		return nil
	}
	return c.byName[name]
}

func (c *savedCache) put(version uint64, name string, saved *savedQuery) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if version != c.version || c.byName == nil {
		c.version, c.byName = version, map[string]*savedQuery{}
	}
	c.byName[name] = saved
}
