package catalog

import (
	"bytes"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
)

// Shelf is a namespace of documents: named values that the catalog keeps without reading them.
type Shelf byte

// The shelves. The numbers are part of the disk format.
const (
	Rules Shelf = iota + 1
	Rankings
	Tokens
	Imports
	Settings
	shelves
)

type documentName struct {
	shelf Shelf
	name  string
}

// Document returns a copy of a document, or nil if there is none.
func (v *View) Document(shelf Shelf, name string) ([]byte, error) {
	value, err := v.keys.Get(layout.DocumentKey(byte(shelf), name))
	return bytes.Clone(value), err
}

// Documents returns copies of all documents on a shelf.
func (v *View) Documents(shelf Shelf) (map[string][]byte, error) {
	documents := map[string][]byte{}
	err := v.scan(layout.DocumentKey(byte(shelf), ""), func(key, value []byte) error {
		documents[string(key[layout.SectionEnd:])] = append([]byte{}, value...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return documents, nil
}

// DocumentVersion changes with each write to a shelf. It starts afresh on opening.
func (v *View) DocumentVersion(shelf Shelf) uint64 { return v.documentVersions[shelf] }

// Document is View.Document that also sees the writes in this Tx.
func (tx *Tx) Document(shelf Shelf, name string) ([]byte, error) {
	if value, ok := tx.documents[documentName{shelf, name}]; ok {
		return bytes.Clone(value), nil
	}
	return tx.view.Document(shelf, name)
}

// SetDocument stores a document, or deletes it if value is nil. It may share a write with any other call.
func (tx *Tx) SetDocument(shelf Shelf, name string, value []byte) error {
	if tx.closed {
		return ErrWait
	}
	if shelf == 0 || shelf >= shelves {
		return api.Errorf(api.ErrInvalid, "", "there is no shelf %d", shelf)
	}
	o := op{code: opDocument, number: uint32(shelf), text: name, data: value}
	if value == nil {
		o.code = opDeleteDocument
	}
	remember(tx, &tx.documents, documentName{shelf, name}, bytes.Clone(value))
	tx.emit(o)
	return nil
}

func (s *Store) applyDocument(o op) error {
	if o.number == 0 || o.number >= uint32(shelves) {
		return o.malformed()
	}
	key := layout.DocumentKey(byte(o.number), o.text)
	if o.code == opDocument {
		s.put(key, o.data)
	} else {
		s.head.keys.Delete(key)
	}
	s.head.documentVersions[o.number]++
	return nil
}
