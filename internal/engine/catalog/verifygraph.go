package catalog

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

func (c *verifier) checkRel(id keys.EntityID, key, value []byte) error {
	switch section := key[layout.SectionEnd-1]; section {
	case layout.SectionEdgesOut, layout.SectionEdgesIn:
		return c.checkEdge(section, key, value)
	case layout.SectionHeld, layout.SectionGiven:
		return c.checkGrant(section, key, value)
	case layout.SectionRoles:
		if _, err := c.readRole(key, value); err != nil {
			return err
		}
		return c.checkListed(layout.SectionRoleScopes, id)
	case layout.SectionFacts:
		c.found(subject{aboutFacts, c.KindName(id.Type())}, 1, key, value)
		return nil
	}
	return layout.DamagedKey(key)
}

func (c *verifier) checkEdge(section byte, key, value []byte) error {
	edge, err := c.readEdge(key, value)
	if err != nil {
		return err
	}
	if section == layout.SectionEdgesIn {
		c.found(subject{aboutEdges, edge.Rel}, 1, key, value)
		return nil
	}
	e, _ := layout.DecodeEdge(key, value) // readEdge has checked it
	c.want(subject{aboutEdges, edge.Rel}, layout.AppendID(layout.EdgePrefix(e.To, layout.SectionEdgesIn, e.Relation), e.From), value)
	c.want(subject{aboutEdgeTuples, edge.Rel}, layout.AppendID(layout.AppendID(layout.EdgeTuplesPrefix(e.Relation), e.From), e.To))
	return nil
}

func (c *verifier) checkGrant(section byte, key, value []byte) error {
	grant, err := c.readGrant(key, value)
	if err != nil {
		return err
	}
	if section == layout.SectionGiven {
		c.found(subject{aboutGrants, grant.Role}, 1, key, value)
		return nil
	}
	g, _ := layout.DecodeGrant(key, value) // readGrant has checked it
	c.want(subject{aboutGrants, grant.Role}, layout.GrantKey(g.Scope, layout.SectionGiven, g.Seeker, g.Role), value)
	return c.checkListed(layout.SectionSeekers, g.Seeker)
}

// checkListed relies on the sets of seekers and scopes coming before all entities in the scan.
func (c *verifier) checkListed(section byte, id keys.EntityID) error {
	if !c.listed[section].Contains(uint64(id)) {
		return layout.Damaged("entity %s has grants or roles, but is missing from the set of those that do", layout.FormatID(id))
	}
	return nil
}

func (c *verifier) checkFact(key, value []byte) error {
	packed := key[keys.EntityTagPrefixLen:]
	fact, ok := c.unpackFact(packed)
	if !ok || len(value) > 0 {
		return layout.DamagedKey(key)
	}
	for _, member := range distinct(fact) {
		c.want(subject{aboutFacts, c.KindName(member.Type())}, layout.MemberFactKey(member, packed), nil)
	}
	for t := range c.mapFact(c.rules.mappings, fact) {
		owner, member := t.stored()
		c.want(subject{aboutMapped, t.predicate}, layout.AppendID(layout.AppendID(layout.PredicatePrefix(layout.SectionMappedTuples, t.predicate), owner), member))
	}
	return nil
}

func (c *verifier) checkRelationIndex(key, value []byte) error {
	switch section, rest := key[layout.SectionEnd-1], key[layout.SectionEnd:]; {
	case section == layout.SectionEdgeTuples && len(rest) > layout.NumberBytes:
		return c.foundMembers(subject{aboutEdgeTuples, c.labels[layout.RelationLabels].text(binary.BigEndian.Uint32(rest))}, key, value)
	case section == layout.SectionSeekers || section == layout.SectionRoleScopes:
		members, err := decodeChunk(key, value)
		for id := range members.all {
			c.listed[section].Add(uint64(id))
		}
		return err
	case (section == layout.SectionMappedTuples || section == layout.SectionSupport) && len(rest) > 0 && len(rest) > int(rest[0]):
		nameEnd := 1 + int(rest[0])
		about := subject{aboutMapped, string(rest[1:nameEnd])}
		if section == layout.SectionMappedTuples {
			return c.foundMembers(about, key, value)
		}
		if further, size := binary.Uvarint(value); size == len(value) && further > 0 {
			c.found(about, further, append(layout.PredicatePrefix(layout.SectionMappedTuples, about.name), rest[nameEnd:]...))
			return nil
		}
	}
	return layout.DamagedKey(key)
}
