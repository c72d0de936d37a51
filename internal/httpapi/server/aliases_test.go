package server

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/api"
)

func TestOnlyAnAdminWritesAliases(t *testing.T) {
	f := newFixture(t, Config{})
	const body = `[{"entity":"user:bo"},{"entity":"user:ann","aliases":["user:boss"]}]`
	writer, admin := bearer(f.token(api.ScopeWrite).Secret), bearer(f.token(api.ScopeAdmin).Secret)
	assert.Equal(t, "entities[1].aliases", f.refused(403, "POST /v1/entities", body, writer...).Place)
	f.refused(404, "GET /v1/entities/user:bo", "", writer...)
	f.ok("POST /v1/entities", body, admin...)
	assert.Contains(t, f.ok("GET /v1/entities/user:boss", "", writer...), `"entity":"user:ann"`)
}
