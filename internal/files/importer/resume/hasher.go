package resume

import (
	"crypto/sha256"
	"encoding/base64"
	"hash"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// These bytes never occur in UTF-8.
const rowStart, cellStart = 0xfe, 0xff

const sumBytes = 18

// Hasher follows the rows of a file. It hashes cells, not bytes, so that
// compression, line ends and a JSON array's closing bracket make no difference.
type Hasher struct {
	state hash.Cloner
	// pending has not gone into state yet. It always holds the last row, from lastRow on.
	pending      []byte
	lastRow      int
	rows         int64
	unterminated bool
}

// NewHasher returns a hasher for files that are read with a mapping.
func NewHasher(mapping string) *Hasher {
	state, _ := sha256.New().(hash.Cloner) // the standard library's hashes all are
	return &Hasher{state: state, pending: []byte(mapping)}
}

// Add takes the next row, good or bad.
func (h *Hasher) Add(row *table.Row) {
	if len(h.pending) >= 16<<10 {
		h.state.Write(h.pending)
		h.pending = h.pending[:0]
	}
	h.lastRow = len(h.pending)
	h.pending = append(h.pending, rowStart)
	end := len(h.pending)
	cells := row.Cells
	if row.Element > 0 { // the list that they come from was hashed with its first element
		cells = nil
	}
	for _, cell := range cells {
		if cell.Origin == table.Folder { // part of the mapping, so that a line's own last cell is the row's
			cell.Text = ""
		}
		if h.pending = append(append(h.pending, cellStart), cell.Text...); cell.Text != "" {
			end = len(h.pending)
		}
	}
	h.pending = h.pending[:end]
	h.rows++
	h.unterminated = row.Unterminated
}

// Mark describes the rows so far.
func (h *Hasher) Mark() Mark {
	mark := Mark{Rows: h.rows, Sum: h.sum(len(h.pending))}
	if h.unterminated {
		mark.OpenBytes = len(h.pending) - h.lastRow
	}
	return mark
}

// extends reports whether the rows so far are those of mark with the last one made longer.
func (h *Hasher) extends(mark Mark) bool {
	end := h.lastRow + mark.OpenBytes
	return mark.OpenBytes > 0 && end < len(h.pending) && h.sum(end) == mark.Sum
}

func (h *Hasher) sum(end int) string {
	state, _ := h.state.Clone() // SHA-256 can always be cloned
	state.Write(h.pending[:end])
	return base64.RawURLEncoding.EncodeToString(state.Sum(nil)[:sumBytes])
}
