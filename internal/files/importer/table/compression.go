package table

import (
	"archive/zip"
	"bufio"
	"compress/bzip2"
	"io"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

const (
	magicBytes    = 16
	magicZip      = "PK\x03\x04"
	maxZstdWindow = 128 << 20
	// maxLayers is how often a file may have been compressed.
	maxLayers = 3
)

func isGzip(magic string) bool { return strings.HasPrefix(magic, "\x1f\x8b") }

func isZstd(magic string) bool {
	return strings.HasPrefix(magic, "\x28\xb5\x2f\xfd") || strings.HasPrefix(magic, "\x50\x2a\x4d\x18")
}

func isBzip2(magic string) bool {
	return len(magic) >= 10 && magic[:3] == "BZh" && magic[4:10] == "1AY&SY"
}

func isCompressed(magic string) bool {
	return isGzip(magic) || isZstd(magic) || isBzip2(magic) || strings.HasPrefix(magic, magicZip)
}

func (s *Source) magic() string {
	var magic [magicBytes]byte
	n, _ := s.data.ReadAt(magic[:], 0) // a failure shows again when the rows are read
	return string(magic[:n])
}

func (s *Source) isWorkbook() bool {
	if !strings.HasPrefix(s.magic(), magicZip) {
		return false
	}
	archive, err := zip.NewReader(s.data, s.size)
	return err == nil && hasMember(archive, workbookPart)
}

func hasMember(archive *zip.Reader, name string) bool {
	return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == name })
}

// unpack decompresses to a temporary file what cannot be read as one stream: Parquet, xlsx, and a further compression.
func (s *Source) unpack() error {
	for layers := 1; isCompressed(s.magic()) && !s.isWorkbook(); layers++ {
		if layers > maxLayers {
			return s.errorf("is compressed more than %d times over; unpack it first", maxLayers)
		}
		stream, err := s.decompress(s.section(new(atomic.Int64)))
		if err != nil {
			return err
		}
		content := bufio.NewReader(stream)
		magic, _ := content.Peek(magicBytes) // a failure shows again when the rows are read
		isStream := !isCompressed(string(magic)) && !strings.HasPrefix(string(magic), parquetfile.Magic)
		if !isStream {
			err = s.spool(content)
		}
		if _ = stream.Close(); isStream || err != nil { // it was only read
			return err
		}
	}
	return nil
}

func (s *Source) decompress(file *io.SectionReader) (io.ReadCloser, error) {
	switch magic := s.magic(); {
	case isGzip(magic):
		stream, err := gzip.NewReader(file)
		if err != nil {
			return nil, s.errorf("is damaged gzip: %v", err)
		}
		return stream, nil
	case isZstd(magic):
		stream, err := zstd.NewReader(file, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, s.errorf("is damaged zstd: %v", err)
		}
		return stream.IOReadCloser(), nil
	case isBzip2(magic):
		return io.NopCloser(bzip2.NewReader(file)), nil
	case strings.HasPrefix(magic, magicZip):
		return s.onlyMember(file)
	}
	return io.NopCloser(file), nil
}

func (s *Source) onlyMember(file *io.SectionReader) (io.ReadCloser, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, s.errorf("is a damaged or incomplete xlsx or zip file: %v", err)
	}
	if refusal := unsupportedArchive(archive); refusal != "" {
		return nil, s.errorf("%s", refusal)
	}
	members := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), ".")
	})
	if len(members) != 1 {
		return nil, s.errorf("is a zip archive of %d files; unzip it, and import the directory", len(members))
	}
	stream, err := members[0].Open()
	if err != nil {
		return nil, s.errorf("is a damaged zip file: %v", err)
	}
	return stream, nil
}
