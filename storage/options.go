package storage

import (
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/fault"
)

const defaultCacheBytes = 64 << 20

// Option changes a setting of [Open].
type Option func(*settings)

type settings struct {
	logger     *zap.Logger
	cacheBytes int64
	files      fault.FileSystem
}

// WithLogger sends failures to logger, and Pebble's routine messages at debug
// level. By default, and with nil, nothing is logged.
func WithLogger(logger *zap.Logger) Option {
	return func(s *settings) {
		if logger != nil {
			s.logger = logger
		}
	}
}

// WithCacheBytes sets the size of the block cache. Zero or less keeps the
// default of 64 MiB.
func WithCacheBytes(bytes int64) Option {
	return func(s *settings) {
		if bytes > 0 {
			s.cacheBytes = bytes
		}
	}
}

// WithFileSystem replaces the operating system's files. It serves this
// module's crash tests; other modules cannot name its argument.
func WithFileSystem(files fault.FileSystem) Option {
	return func(s *settings) { s.files = files }
}
