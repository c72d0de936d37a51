package table

import (
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
)

// MaxFiles is how many files a directory may hold, with those below it.
const MaxFiles = 1_000_000

// hiveNull is the name that Hive and Spark give the partition of rows without a value.
const hiveNull = "__HIVE_DEFAULT_PARTITION__"

// folder is a directory named key=value, which gives the files below it a column.
type folder struct{ key, value string }

// OpenSources is OpenSource for a path that may be a directory. That stands
// for the files below it, in the order of their names.
func OpenSources(path string, stdin io.Reader) ([]*Source, error) {
	info, err := os.Stat(path)
	if path == "-" || err != nil || !info.IsDir() {
		source, err := OpenSource(path, stdin)
		if err != nil {
			return nil, err
		}
		return []*Source{source}, nil
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	var l listing
	if err := l.add(path, []fs.FileInfo{info}, enclosingFolders(absolute)); err != nil {
		return nil, err
	}
	if len(l.sources) == 0 {
		return nil, api.Errorf(api.ErrInvalid, path, "the directory holds no files, other than any whose names start with . or _")
	}
	l.sources[0].notes = l.notes
	return l.sources, nil
}

// enclosingFolders makes one partition of a table read as it does within the whole.
func enclosingFolders(path string) []folder {
	if !strings.Contains(filepath.Base(path), "=") {
		return nil
	}
	return withFolder(enclosingFolders(filepath.Dir(path)), filepath.Base(path))
}

func withFolder(outer []folder, name string) []folder {
	key, value, _ := strings.Cut(name, "=")
	if key == "" || key == name {
		return outer
	}
	if key, value = percentDecoded(key), Trim(percentDecoded(value)); value == hiveNull {
		value = ""
	}
	return append(slices.DeleteFunc(slices.Clone(outer), func(f folder) bool { return f.key == key }), folder{key, value})
}

// percentDecoded keeps as it is a text that was not encoded, such as 100%.
func percentDecoded(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil && utf8.ValidString(decoded) {
		return decoded
	}
	return text
}

type listing struct {
	sources []*Source
	notes   []string
}

// add lists a directory, the last of ancestors. It follows links.
func (l *listing) add(dir string, ancestors []fs.FileInfo, folders []folder) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		if name == "_delta_log" || name == ".hoodie" {
			l.notes = append(l.notes, dir+" is a Delta Lake or Hudi table, whose log is not read: rows that were deleted or rewritten are imported too, unless it was vacuumed")
		}
		if name[0] == '.' || name[0] == '_' {
			continue
		}
		info, err := os.Stat(path)
		switch {
		case err != nil:
		case info.IsDir() && slices.ContainsFunc(ancestors, func(outer fs.FileInfo) bool { return os.SameFile(outer, info) }):
			err = api.Errorf(api.ErrInvalid, path, "is a link to a directory that holds it; remove the link")
		case info.IsDir() && strings.Contains(name, "=") && !utf8.ValidString(name):
			err = api.Errorf(api.ErrInvalid, dir, "the name of the folder %q is not UTF-8; rename it", name)
		case info.IsDir():
			err = l.add(path, append(ancestors, info), withFolder(folders, name))
		case !info.Mode().IsRegular():
			err = api.Errorf(api.ErrInvalid, path, "is neither a file nor a directory; move it, or name the files")
		case len(l.sources) == MaxFiles:
			err = api.Errorf(api.ErrInvalid, dir, "passes the limit of %d files; import the directory in parts", MaxFiles)
		default:
			l.sources = append(l.sources, &Source{Name: path, size: info.Size(), listed: info, folders: folders})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// folderColumn is where a folder's value goes, unless the row has one of its own there.
type folderColumn struct {
	column int
	value  string
}

// isFolder reports whether the folders supply a column.
func (t *Table) isFolder(name string) bool {
	return slices.ContainsFunc(t.folders, func(f folder) bool { return SameName(f.key, name) })
}

func (t *Table) addFolders() {
	if len(t.columns) == 0 { // an empty file
		return
	}
	for _, f := range t.folders {
		column := t.Index(f.key)
		if column < 0 {
			column, t.columns = len(t.columns), append(t.columns, f.key)
		}
		delete(t.unseen, column)
		t.folderColumns = append(t.folderColumns, folderColumn{column, f.value})
	}
}

// Folders returns the key=value folders that the file is in, as one text, or "".
func (t *Table) Folders() string {
	var text strings.Builder
	for _, f := range t.folders {
		text.WriteString("/" + url.QueryEscape(f.key) + "=" + url.QueryEscape(f.value))
	}
	return text.String()
}
