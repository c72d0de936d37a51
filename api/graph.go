package api

import (
	"fmt"
	"strconv"
	"strings"
)

// Edge links two entities. There is one per From, Rel and To.
type Edge struct {
	From string `json:"from"`
	Rel  string `json:"rel"`
	To   string `json:"to"`
	// Weight is 1 when nil.
	Weight *float64 `json:"weight,omitempty"`
}

// EdgeFilter selects the edges that leave an entity, or those that reach it.
type EdgeFilter struct {
	Entity string
	// Rel is empty for all relations.
	Rel      string
	Incoming bool
	Paging
}

// Mask is a set of 64 capabilities.
type Mask uint64

// ParseMask reads a decimal or 0x number.
func ParseMask(text string) (Mask, error) {
	digits, base := text, 10
	if rest, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		digits, base = rest, 16
	}
	bits, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, Errorf(ErrInvalid, "", "%.80q is not a mask; write a whole number of up to 64 bits, decimal or 0x", text)
	}
	return Mask(bits), nil
}

// Hex returns m as 0x and 16 digits.
func (m Mask) Hex() string { return fmt.Sprintf("0x%016x", uint64(m)) }

// Allows reports whether m has every bit of need.
func (m Mask) Allows(need Mask) bool { return m&need == need }

// UnmarshalJSON reads an integer, or a string that ParseMask reads.
func (m *Mask) UnmarshalJSON(data []byte) (err error) {
	*m, err = ParseMask(strings.Trim(string(data), `"`))
	return err
}

// Grant gives a seeker a role on a scope. There is one per Seeker, Scope and Role.
type Grant struct {
	Seeker string `json:"seeker"`
	Scope  string `json:"scope"`
	Role   string `json:"role"`
	// Mask, when nil, is the role's on this scope at the time of each check.
	Mask *Mask `json:"cap_mask,omitempty"`
}

// GrantFilter selects grants by Seeker, by Scope or by both.
type GrantFilter struct {
	Seeker, Scope string
	Paging
}

// Role says what a grant without its own mask gives on a scope.
type Role struct {
	Scope string `json:"scope"`
	Role  string `json:"role"`
	Mask  Mask   `json:"cap_mask"`
}

// Fact is an ordered list of 2 to MaxFactLength entities.
type Fact []string

// Question is a goal for the rules, such as `tradition("author:Plato", X)`.
type Question struct {
	Goal string `json:"goal"`
	// Limit is 1,000 when 0, and at most MaxRows.
	Limit int `json:"limit,omitempty"`
}

// Rows answers a Question with distinct rows of entities.
type Rows struct {
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
	// More reports that the limit left rows out.
	More     bool     `json:"more"`
	Warnings []string `json:"warnings,omitempty"`
}
