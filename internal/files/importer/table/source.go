package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"

	"github.com/tidaldb/tidal/api"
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
	// maxSpoolBytes, unless 0, bounds each temporary copy.
	maxSpoolBytes int64

	// listed is set for a file of a directory. That is open only during a pass, so that there may be any number.
	listed  fs.FileInfo
	passes  int
	folders []folder
	notes   []string
}

// OpenSource opens a file, or stdin if path is "-". What can be read only once is copied to a temporary file.
func OpenSource(path string, stdin io.Reader) (*Source, error) {
	s := &Source{Name: path}
	if err := s.load(stdin); err != nil {
		return nil, err
	}
	return s, nil
}

// NewSource returns a source that reads content from memory.
func NewSource(name string, content []byte) *Source {
	return &Source{Name: name, data: bytes.NewReader(content), size: int64(len(content))}
}

func (s *Source) load(stdin io.Reader) error {
	err := s.attach(stdin)
	if err == nil {
		err = s.unpack()
	}
	if err != nil {
		return errors.Join(err, s.Close())
	}
	return nil
}

func (s *Source) attach(stdin io.Reader) error {
	if s.Name == "-" && s.listed == nil {
		s.Name = "stdin"
		return s.spool(stdin)
	}
	file, err := os.Open(s.Name)
	if err != nil {
		return err
	}
	s.files = append(s.files, file)
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case s.listed != nil && !os.SameFile(info, s.listed):
		return api.Errorf(api.ErrConflict, s.Name, "the file was replaced during the import")
	case s.listed != nil:
		info = s.listed
	case !info.Mode().IsRegular():
		return s.spool(file)
	}
	s.data, s.size = file, info.Size()
	return nil
}

func (s *Source) beginPass() error {
	if s.listed != nil && s.passes == 0 {
		if err := s.load(nil); err != nil {
			return err
		}
	}
	s.passes++
	return nil
}

func (s *Source) endPass() error {
	if s.passes--; s.listed != nil && s.passes == 0 {
		return s.Close()
	}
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
	if s.maxSpoolBytes > 0 {
		r = io.LimitReader(r, s.maxSpoolBytes+1)
	}
	size, err := io.Copy(file, r)
	if err != nil {
		return fmt.Errorf("copying %s to %s: %w", s.Name, os.TempDir(), err)
	} else if s.maxSpoolBytes > 0 && size > s.maxSpoolBytes {
		return TooLarge(s.Name, s.maxSpoolBytes)
	}
	s.data, s.size = file, size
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
	s.data, s.files, s.spools = nil, nil, nil
	return err
}

func (s *Source) errorf(format string, args ...any) error {
	return api.Errorf(api.ErrInvalid, s.Name, format, args...)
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
