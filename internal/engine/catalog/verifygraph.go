package catalog

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/storage/keys"
)

func (c *verifier) checkRel(id keys.EntityID, key, value []byte) error {
	switch section := key[sectionEnd-1]; section {
	case sectionEdgesOut, sectionEdgesIn:
		return c.checkEdge(section, key, value)
	case sectionHeld, sectionGiven:
		return c.checkGrant(section, key, value)
	case sectionRoles:
		if _, err := c.readRole(key, value); err != nil {
			return err
		}
		return c.checkListed(sectionRoleScopes, id)
	case sectionFacts:
		c.found(subject{aboutFacts, c.KindName(id.Type())}, 1, key, value)
		return nil
	}
	return damagedKey(key)
}

func (c *verifier) checkEdge(section byte, key, value []byte) error {
	edge, err := c.readEdge(key, value)
	if err != nil {
		return err
	}
	if section == sectionEdgesIn {
		c.found(subject{aboutEdges, edge.Rel}, 1, key, value)
		return nil
	}
	e, _ := decodeEdge(key, value) // readEdge has checked it
	c.want(subject{aboutEdges, edge.Rel}, appendID(edgePrefix(e.to, sectionEdgesIn, e.relation), e.from), value)
	c.want(subject{aboutEdgeTuples, edge.Rel}, appendID(appendID(edgeTuplesPrefix(e.relation), e.from), e.to))
	return nil
}

func (c *verifier) checkGrant(section byte, key, value []byte) error {
	grant, err := c.readGrant(key, value)
	if err != nil {
		return err
	}
	if section == sectionGiven {
		c.found(subject{aboutGrants, grant.Role}, 1, key, value)
		return nil
	}
	g, _ := decodeGrant(key, value) // readGrant has checked it
	c.want(subject{aboutGrants, grant.Role}, grantKey(g.scope, sectionGiven, g.seeker, g.role), value)
	return c.checkListed(sectionSeekers, g.seeker)
}

// checkListed relies on the sets of seekers and scopes coming before all entities in the scan.
func (c *verifier) checkListed(section byte, id keys.EntityID) error {
	if !c.listed[section].Contains(uint64(id)) {
		return damaged("entity %s has grants or roles, but is missing from the set of those that do", formatID(id))
	}
	return nil
}

func (c *verifier) checkFact(key, value []byte) error {
	packed := key[keys.EntityTagPrefixLen:]
	fact, ok := c.unpackFact(packed)
	if !ok || len(value) > 0 {
		return damagedKey(key)
	}
	for _, member := range distinct(fact) {
		c.want(subject{aboutFacts, c.KindName(member.Type())}, memberFactKey(member, packed), nil)
	}
	for t := range c.mapFact(c.rules.mappings, fact) {
		owner, member := t.stored()
		c.want(subject{aboutMapped, t.predicate}, appendID(appendID(predicatePrefix(sectionMappedTuples, t.predicate), owner), member))
	}
	return nil
}

func (c *verifier) checkRelationIndex(key, value []byte) error {
	switch section, rest := key[sectionEnd-1], key[sectionEnd:]; {
	case section == sectionEdgeTuples && len(rest) > numberBytes:
		return c.foundMembers(subject{aboutEdgeTuples, c.labels[relationLabels].text(binary.BigEndian.Uint32(rest))}, key, value)
	case section == sectionSeekers || section == sectionRoleScopes:
		members, err := decodeChunk(key, value)
		for id := range members.all {
			c.listed[section].Add(uint64(id))
		}
		return err
	case (section == sectionMappedTuples || section == sectionSupport) && len(rest) > 0 && len(rest) > int(rest[0]):
		nameEnd := 1 + int(rest[0])
		about := subject{aboutMapped, string(rest[1:nameEnd])}
		if section == sectionMappedTuples {
			return c.foundMembers(about, key, value)
		}
		if further, size := binary.Uvarint(value); size == len(value) && further > 0 {
			c.found(about, further, append(predicatePrefix(sectionMappedTuples, about.name), rest[nameEnd:]...))
			return nil
		}
	}
	return damagedKey(key)
}
