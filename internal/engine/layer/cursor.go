package layer

import "github.com/tidwall/btree"

// cursor walks two trees as one, in which the newer hides the older.
type cursor struct {
	newer, older side
	end          []byte
	buffer       []byte
}

type side struct {
	btree.MapIter[string, []byte]
	valid bool
}

func newCursor(newer, older *tree, start, end []byte) *cursor {
	c := &cursor{newer: side{MapIter: newer.Iter()}, older: side{MapIter: older.Iter()}, end: end}
	c.newer.valid = c.newer.Seek(string(start))
	c.older.valid = c.older.Seek(string(start))
	return c
}

// front is the side that holds the next key.
func (c *cursor) front() *side {
	if c.newer.valid && (!c.older.valid || c.newer.Key() <= c.older.Key()) {
		return &c.newer
	}
	return &c.older
}

func (c *cursor) valid() bool {
	front := c.front()
	return front.valid && (c.end == nil || front.Key() < string(c.end))
}

func (c *cursor) key() string { return c.front().Key() }

func (c *cursor) skip() {
	key := c.key()
	for _, s := range [...]*side{&c.newer, &c.older} {
		if s.valid && s.Key() == key {
			s.valid = s.Next()
		}
	}
}

// pop hands the next entry to use, moves past it and returns what use did.
func (c *cursor) pop(use func(key, value []byte) bool) bool {
	front := c.front()
	c.buffer = append(c.buffer[:0], front.Key()...)
	value := front.Value()
	c.skip()
	return use(c.buffer, value)
}
