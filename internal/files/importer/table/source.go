package table

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/tidaldb/tidal/api"
)

const (
	magicBytes    = 10
	magicParquet  = "PAR1"
	magicZip      = "PK\x03\x04"
	magicOldExcel = "\xd0\xcf\x11\xe0"
	maxZstdWindow = 128 << 20
)

// Source is a file that can be read many times. Its length is fixed on
// opening, so every pass over a file that is being appended to sees the same rows.
type Source struct {
	// Name is what messages call the file.
	Name string
	data io.ReaderAt
	size int64
	// files are closed with the source, and spools also removed.
	files, spools []*os.File
}

// OpenSource opens a file, or stdin if path is "-". What can be read only once is copied to a temporary file.
func OpenSource(path string, stdin io.Reader) (*Source, error) {
	s := &Source{Name: path}
	err := s.attach(path, stdin)
	if err == nil {
		err = s.unpackSeekable()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// NewSource returns a source that reads content from memory.
func NewSource(name string, content []byte) *Source {
	return &Source{Name: name, data: bytes.NewReader(content), size: int64(len(content))}
}

func (s *Source) attach(path string, stdin io.Reader) error {
	if path == "-" {
		s.Name = "stdin"
		return s.spool(stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	s.files = append(s.files, file)
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return s.errorf("is a directory; name the files in it")
	case !info.Mode().IsRegular():
		return s.spool(file)
	}
	s.data, s.size = file, info.Size()
	return nil
}

func (s *Source) spool(r io.Reader) error {
	file, err := os.CreateTemp("", "tidal-import-")
	if err != nil {
		return fmt.Errorf("%s needs a temporary copy: %w; set TMPDIR to a writable directory", s.Name, err)
	}
	s.files = append(s.files, file)
	// Where an open file can be unlinked, not even a kill leaves the copy behind.
	if os.Remove(file.Name()) != nil {
		s.spools = append(s.spools, file)
	}
	size, err := io.Copy(file, r)
	if err != nil {
		return fmt.Errorf("copying %s to %s: %w", s.Name, os.TempDir(), err)
	}
	s.data, s.size = file, size
	return nil
}

// unpackSeekable decompresses Parquet and xlsx once, since they cannot be read as a stream.
func (s *Source) unpackSeekable() error {
	if magic := s.magic(); strings.HasPrefix(magic, magicParquet) || s.isWorkbook() {
		return nil
	}
	stream, err := s.decompress(s.section(new(atomic.Int64)))
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	content := bufio.NewReader(stream)
	magic, _ := content.Peek(len(magicZip)) // a failure shows again when the rows are read
	if string(magic) == magicParquet || string(magic) == magicZip {
		return s.spool(content)
	}
	return nil
}

// Size returns the file's length in bytes.
func (s *Source) Size() int64 { return s.size }

// Close releases the file and removes any temporary copy.
func (s *Source) Close() error {
	var err error
	for _, file := range s.files {
		err = errors.Join(err, file.Close())
	}
	for _, file := range s.spools {
		err = errors.Join(err, os.Remove(file.Name()))
	}
	return err
}

func (s *Source) errorf(format string, args ...any) error {
	return api.Errorf(api.ErrInvalid, s.Name, format, args...)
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
	return err == nil && slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == workbookPart })
}

type countingReader struct {
	io.ReaderAt
	count *atomic.Int64
}

func (c countingReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.ReaderAt.ReadAt(p, offset)
	c.count.Add(int64(n))
	return n, err
}

func (s *Source) section(count *atomic.Int64) *io.SectionReader {
	return io.NewSectionReader(countingReader{s.data, count}, 0, s.size)
}

func (s *Source) decompress(file *io.SectionReader) (io.ReadCloser, error) {
	switch magic := s.magic(); {
	case strings.HasPrefix(magic, "\x1f\x8b"):
		stream, err := gzip.NewReader(file)
		if err != nil {
			return nil, s.errorf("is damaged gzip: %v", err)
		}
		return stream, nil
	case strings.HasPrefix(magic, "\x28\xb5\x2f\xfd"), strings.HasPrefix(magic, "\x50\x2a\x4d\x18"):
		stream, err := zstd.NewReader(file, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, s.errorf("is damaged zstd: %v", err)
		}
		return stream.IOReadCloser(), nil
	case strings.HasPrefix(magic, "BZh") && strings.HasSuffix(magic, "1AY&SY"):
		return io.NopCloser(bzip2.NewReader(file)), nil
	case strings.HasPrefix(magic, magicZip):
		return s.onlyMember(file)
	case strings.HasPrefix(magic, magicOldExcel):
		return nil, s.errorf("is an xls or password-protected workbook; save it as xlsx or CSV, without a password")
	case strings.HasPrefix(magic, "\xfd7zXZ"), strings.HasPrefix(magic, "7z\xbc\xaf"):
		return nil, s.errorf("is compressed with xz or 7-Zip; unpack it first")
	}
	return io.NopCloser(file), nil
}

func (s *Source) onlyMember(file *io.SectionReader) (io.ReadCloser, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, s.errorf("is a damaged or incomplete xlsx or zip file: %v", err)
	}
	members := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), ".")
	})
	if len(members) != 1 {
		return nil, s.errorf("is an archive of %d files and not xlsx; unpack it, or save the spreadsheet as xlsx or CSV", len(members))
	}
	stream, err := members[0].Open()
	if err != nil {
		return nil, s.errorf("is a damaged zip file: %v", err)
	}
	return stream, nil
}
