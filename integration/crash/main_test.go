package crash

import (
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

// TestMain fails if any database, however it ended, has left a goroutine behind.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func setting(t *testing.T, variable string, fallback int) int {
	if os.Getenv(variable) == "" {
		return fallback
	}
	value, err := strconv.Atoi(os.Getenv(variable))
	require.NoError(t, err, variable)
	return value
}

func firstSeed(t *testing.T) uint64 { return uint64(setting(t, "TIDAL_SEED", 1)) }

// effort chooses between the size of a quick run and that of a thorough one.
func effort(t *testing.T, quick, thorough int) int {
	if setting(t, "TIDAL_THOROUGH", 0) != 0 {
		return thorough
	}
	return quick
}
