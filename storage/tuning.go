package storage

import (
	"errors"
	"fmt"
	"math"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/storage/keys"
)

const (
	memTableBytes = 8 << 20
	blockBytes    = 16 << 10

	// Sorted writes overlap one another, so each adds a layer to level 0.
	// Merging many layers at once rewrites the lower levels less often.
	layersBeforeCompaction = 16
	layersBeforeWaiting    = 48
)

// entityComparer orders keys bytewise and makes the entity prefix the unit of
// Bloom filters. Its name is part of the disk format.
var entityComparer = func() *pebble.Comparer {
	comparer := *pebble.DefaultComparer
	comparer.Name = "tidal.EntityPrefix.v1"
	comparer.Split = func(key []byte) int { return min(len(key), keys.EntityPrefixLen) }
	comparer.ImmediateSuccessor = func(dst, prefix []byte) []byte {
		if next := keys.PrefixEnd(prefix); len(prefix) == keys.EntityPrefixLen && next != nil {
			return append(dst, next...)
		}
		return append(append(dst, prefix...), 0)
	}
	return &comparer
}()

func (e *diskEngine) pebbleOptions(s settings) *pebble.Options {
	options := &pebble.Options{
		FS:                 e.files,
		Comparer:           entityComparer,
		FormatMajorVersion: pebble.FormatWALSyncChunks,
		CacheSize:          s.cacheBytes + 2*memTableBytes, // Pebble charges memtables to the cache
		MemTableSize:       memTableBytes,
		Cleaner:            deletingCleaner{},
		Logger:             pebbleLogger{s.logger.Sugar(), e.files},
		EventListener:      e.listener(s.logger),

		L0CompactionThreshold: layersBeforeCompaction,
		// Pebble's stall would outlast a failure; awaitCompaction stands in.
		L0StopWritesThreshold: math.MaxInt32,
		// A new manifest is started whenever the edits outweigh a fresh one,
		// which lets Compact retire the current manifest.
		MaxManifestFileSize: 1,
	}
	options.TargetFileSizes[0] = 8 << 20
	options.Levels[0] = pebble.LevelOptions{ // the other levels inherit these
		BlockSize:    blockBytes,
		FilterPolicy: bloom.FilterPolicy(10),
		// zstd saves a quarter, but in pure Go makes reads four times slower.
		Compression: func() *sstable.CompressionProfile { return sstable.SnappyCompression },
	}
	// Row blocks hold our short keys in less space.
	options.Experimental.EnableColumnarBlocks = func() bool { return false }
	// Pebble would take an entity's keys for versions of one key, and store all
	// values but the first out of line.
	options.Experimental.SpanPolicyFunc = func([]byte) (pebble.SpanPolicy, []byte, error) {
		return pebble.SpanPolicy{DisableValueSeparationBySuffix: true}, nil, nil
	}
	// Otherwise a flush may have to read tables, and would never end if one
	// were damaged.
	options.Experimental.DisableIngestAsFlushable = func() bool { return true }
	options.Experimental.CompactionScheduler = e.scheduler
	options.EnsureDefaults()
	return options
}

func (e *diskEngine) listener(logger *zap.Logger) *pebble.EventListener {
	return &pebble.EventListener{
		BackgroundError: func(err error) {
			if !errors.Is(err, pebble.ErrCancelledCompaction) {
				e.files.fail(classify(err, ErrBackend))
			}
		},
		// The default exits. The read that found the damage returns it.
		DataCorruption: func(info pebble.DataCorruptionInfo) {
			logger.Error("storage file is damaged", zap.String("file", info.Path), zap.String("cause", info.Details.Error()))
		},
		ManifestCreated: func(info pebble.ManifestCreateInfo) {
			if info.Err == nil {
				e.manifest.Store(uint64(info.FileNum))
			}
		},
	}
}

// deletingCleaner deletes obsolete files, by the less deeply embedded Clean.
// The ArchiveCleaner inside it only stops Pebble from recycling its log files,
// which would keep old values on disk.
type deletingCleaner struct {
	pebble.DeleteCleaner
	noRecycling
}

type noRecycling struct{ pebble.ArchiveCleaner }

// pebbleLogger sends Pebble's messages to zap and never exits.
type pebbleLogger struct {
	logger *zap.SugaredLogger
	files  *guardedFS
}

func (l pebbleLogger) Infof(format string, args ...any)  { l.logger.Debugf(format, args...) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.logger.Errorf(format, args...) }

func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.files.detach(fmt.Errorf("%w: %s", ErrBackend, fmt.Sprintf(format, args...)))
}
