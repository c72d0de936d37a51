package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/bench/internal/report"
)

func TestThePageHasAPlaceForEverySection(t *testing.T) {
	assert.NoError(t, report.CheckPlaces("../docs", sectionNames(func(s section) bool { return !s.onRequest })...))
}
