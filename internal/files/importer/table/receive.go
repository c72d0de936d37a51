package table

import (
	"archive/zip"
	"errors"
	"io"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/zstd"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

// Receive copies a stream to a temporary file. Neither that nor a copy that has to be unpacked may pass maxBytes.
// It calls reserve with the memory that the file's format will take, beyond that of its rows.
func Receive(name string, stream io.Reader, maxBytes int64, reserve func(bytes int64) error) (*Source, error) {
	s := &Source{Name: name, maxSpoolBytes: maxBytes}
	err := s.spool(stream)
	if err == nil {
		err = reserve(s.formatBytes())
	}
	if err == nil {
		err = s.unpack()
	}
	if err == nil && len(s.files) > 1 {
		err = reserve(s.formatBytes())
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// TooLarge is the refusal of a received file that passes its limit.
func TooLarge(name string, maxBytes int64) error {
	return api.Errorf(api.ErrTooLarge, name, "is larger than the limit of %d MiB for a file that is sent; use `tidald import`, which has none", maxBytes>>20)
}

// formatBytes goes by the sizes that the file declares. Any damage shows when it is read.
func (s *Source) formatBytes() int64 {
	switch file := s.section(new(atomic.Int64)); {
	case hasParquetFooter(file):
		if parquet, err := parquetfile.Open(file, MaxColumns, api.MaxDepth); err == nil {
			return parquet.GroupBytes()
		}
	case s.isWorkbook():
		if archive, err := zip.NewReader(file, s.size); err == nil {
			return workbookBytes(archive)
		}
	case isZstd(s.magic()):
		var header zstd.Header
		start := make([]byte, zstd.HeaderMaxSize)
		n, _ := file.ReadAt(start, 0)
		if header.Decode(start[:n]) != nil || header.Skippable {
			return maxZstdWindow
		} else if header.SingleSegment {
			header.WindowSize = header.FrameContentSize
		}
		return int64(min(header.WindowSize, maxZstdWindow))
	}
	return 0
}

// workbookBytes sums the parts that are read whole, which the sheets are not.
func workbookBytes(archive *zip.Reader) (bytes int64) {
	for _, part := range archive.File {
		if strings.HasSuffix(part.Name, ".xml") && !strings.Contains(part.Name, "worksheets/") {
			bytes += int64(min(part.UncompressedSize64, maxSharedBytes))
		}
	}
	return bytes
}
