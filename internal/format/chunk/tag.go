package chunk

import "github.com/cespare/xxhash/v2"

// A tag is a byte of an id's hash, or 0 for no id. In memory it is a stand-in for the id:
// standInMark and the tag. No real id starts so, since ids are UTF-8.
const standInMark = 0xFF

var standIns = func() (texts [256]string) {
	for tag := 1; tag < len(texts); tag++ {
		texts[tag] = string([]byte{standInMark, byte(tag)})
	}
	return texts
}()

// IsTag reports whether an id that Decode gave is a stand-in.
func IsTag(id string) bool { return len(id) == 2 && id[0] == standInMark }

// Tag returns the stand-in for an id. A stand-in, and no id, stand for themselves.
func Tag(id string) string { return standIns[TagOf(id)] }

// StandIn returns the stand-in for the ids with a tag.
func StandIn(tag byte) string { return standIns[tag] }

// TagOf returns the tag of an id, or of its stand-in.
func TagOf(id string) byte {
	if id == "" {
		return 0
	} else if IsTag(id) {
		return id[1]
	}
	return 1 + byte(xxhash.Sum64String(id)%255)
}
