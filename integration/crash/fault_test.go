package crash

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/internal/httpapi/server"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// ailment is a way for a disk to fail.
type ailment struct {
	name  string
	cause syscall.Errno
	ops   []fileop.Op
	// lasting fails every later step of those sorts too.
	lasting bool
}

var changes = []fileop.Op{fileop.Create, fileop.Write, fileop.Sync, fileop.SyncDir, fileop.Truncate, fileop.Rename, fileop.Remove, opLink}

var ailments = []ailment{
	{"a full disk", syscall.ENOSPC, []fileop.Op{fileop.Create, fileop.Write, opLink}, true},
	{"an I/O error", syscall.EIO, []fileop.Op{fileop.Create, fileop.Write, fileop.Truncate, fileop.Rename, fileop.Remove}, false},
	{"a failed sync", syscall.EIO, []fileop.Op{fileop.Sync, fileop.SyncDir}, false},
	{"a disk gone read-only", syscall.EROFS, changes, true},
}

// afflict makes the step with that number fail, counting those that the ailment affects. Cure
// ends that, and reports whether the disk got that far.
func (a ailment) afflict(t *testing.T, d *disk, number int) (cure func() bool) {
	d.locked(func() {
		d.before = func(s step) error {
			if !slices.Contains(a.ops, s.op) {
				return nil
			}
			if number--; number == -1 {
				t.Log("failing to", s)
			} else if number >= 0 || !a.lasting {
				return nil
			}
			return a.cause
		}
	})
	return func() bool {
		d.locked(func() { d.before = nil })
		return number < 0
	}
}

// atEachStep runs a subtest for step after step, until one reports that the step was never reached.
// A quick run takes a sample, which moves with the seed.
func atEachStep(t *testing.T, quickStride int, test func(t *testing.T, number int) (reached bool)) {
	stride := effort(t, quickStride, 1)
	for number, reached := int(firstSeed(t))%stride, true; reached && !t.Failed(); number += stride {
		reached = false
		t.Run(fmt.Sprint("step=", number), func(t *testing.T) { reached = test(t, number) })
	}
}

func TestAFailureAtEachStepLeavesReadsWorkingAndReopeningRecovers(t *testing.T) {
	t.Parallel()
	for _, a := range ailments {
		t.Run(a.name, func(t *testing.T) {
			atEachStep(t, 11, func(t *testing.T, number int) bool {
				h := newHistory(t, firstSeed(t), newDisk(t, t.TempDir(), imageOf(nil)), tidal.Options{LogBytes: smallLog})
				return a.endure(t, h, number, func() error { return h.play(30) })
			})
		})
		t.Run(a.name+" under a large checkpoint", func(t *testing.T) {
			atEachStep(t, 13, func(t *testing.T, number int) bool {
				h := startHistory(t, firstSeed(t), tidal.Options{}, 5)
				return a.endure(t, h, number, h.playFlood)
			})
		})
	}
}

// endure plays a script with one step failing, and reports whether there were that many.
func (a ailment) endure(t *testing.T, h *history, number int, script func() error) (reached bool) {
	cure := a.afflict(t, h.disk, number)
	err := script()
	if err != nil && h.db != nil {
		requireReadOnly(t, h, a.cause)
		require.ErrorIs(t, h.close(), a.cause)
	}
	if err = errors.Join(err, h.close()); err != nil {
		require.ErrorIs(t, err, a.cause)
		require.NotErrorIs(t, err, api.ErrDamaged)
	}
	reached = cure()
	requireRecovery(t, h)
	return reached
}

// The log cannot take the write back, and the system goes on showing it.
func TestRecoveryDoesNotTrustBytesWhoseSyncFailed(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{}, 5)
	cure := ailment{cause: syscall.EIO, ops: []fileop.Op{fileop.Sync, fileop.Truncate}, lasting: true}.afflict(t, h.disk, 0)
	require.ErrorIs(t, h.send(model.Events{{Signal: "view", Entity: "item:unsure"}}), syscall.EIO)
	require.ErrorIs(t, h.close(), syscall.EIO)
	cure()
	requireRecovery(t, h)
}

func TestAFailedCompactionStopsWritesAtOnce(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{}, 20)
	h.disk.locked(func() {
		h.disk.before = func(s step) error {
			if s.op == fileop.Write && strings.HasSuffix(s.name, ".sst") {
				return syscall.ENOSPC
			}
			return nil
		}
	})
	require.ErrorIs(t, h.purge(), syscall.ENOSPC)
	requireReadOnly(t, h, syscall.ENOSPC)
}

func requireReadOnly(t *testing.T, h *history, cause error) {
	_, sendErr := h.db.Send(t.Context(), api.Event{Signal: "view", Entity: "item:refused"})
	for _, err := range []error{h.db.Ready(t.Context()), sendErr, h.db.MergeFields(t.Context(), api.EntityFields{Entity: "item:refused"}), h.checkpoint(), h.purge()} {
		require.ErrorIs(t, err, cause)
		require.ErrorIs(t, err, api.ErrUnavailable)
	}
	require.NoError(t, h.check(h.db), "reads must show the acknowledged writes, and no others")
	stats, err := h.db.Stats(t.Context())
	require.NoError(t, err)
	require.Contains(t, stats.Failure, cause.Error())

	answer := httptest.NewRecorder()
	server.New(h.db, server.Config{}).ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://localhost/readyz", nil))
	require.Equal(t, http.StatusServiceUnavailable, answer.Code)
	require.Contains(t, answer.Body.String(), cause.Error())
}

// requireRecovery reopens and writes on. Then it cuts the power, in case
// the recovery built on something that a failed sync had given up.
func requireRecovery(t *testing.T, h *history) {
	require.NoError(t, h.open())
	found, err := h.promise.Load().kept(t.Context(), h.db)
	require.NoError(t, err)
	h.versions = append(h.versions, found)
	h.mustWrite(2)
	running := h.disk.snapshot()
	require.NoError(t, h.close())

	h.disk = newDisk(t, h.disk.dir, running.blackout())
	require.NoError(t, h.open())
	require.NoError(t, h.check(h.db))
	requireSound(t, h.db)
	require.NoError(t, h.close())
}

func TestAFailedReadIsNeitherAWrongAnswerNorDamage(t *testing.T) {
	unreadable := ailment{cause: syscall.EIO, ops: []fileop.Op{opRead}}
	atEachStep(t, 11, func(t *testing.T, number int) bool {
		h := newHistory(t, firstSeed(t), newDisk(t, t.TempDir(), imageOf(nil)), tidal.Options{LogBytes: smallLog})
		cure := unreadable.afflict(t, h.disk, number)
		if err := errors.Join(h.play(30), h.close()); err != nil {
			require.ErrorIs(t, err, syscall.EIO)
			require.NotErrorIs(t, err, api.ErrDamaged)
		}
		reached := cure()
		requireRecovery(t, h)
		return reached
	})
}
