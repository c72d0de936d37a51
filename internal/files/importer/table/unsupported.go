package table

import (
	"archive/zip"
	"strings"
)

// signatureBytes is how much of a file's start the signatures need.
const signatureBytes = 512

// signatures are those of the formats that are not read. None is a plausible start of a table in text.
var signatures = []struct {
	offset         int
	magic, refusal string
}{
	{0, "\xd0\xcf\x11\xe0", "is an xls or password-protected workbook; save it as xlsx or CSV, without a password"},
	{0, "Obj\x01", "is an Avro file, which is not supported; convert it to JSON Lines, such as with `avro-tools tojson FILE`"},
	{0, "SQLite format 3\x00", "is a SQLite database, which is not supported; export a table with `sqlite3 -csv -header FILE 'select * from TABLE'`"},
	{0, "PGDMP\x01", "is a PostgreSQL dump, which is not supported; restore it, and export a table with `\\copy TABLE to FILE csv header`"},
	{0, "ARROW1\x00\x00", "is an Arrow or Feather file, which is not supported; convert it, such as with pandas: `read_feather(FILE).to_parquet(OUT)`"},
	{0, "%PDF-", "is a PDF document; save its table as CSV or xlsx"},
	{0, "<?xml ", "is XML, which is not supported; save it as CSV, JSON or xlsx"},
	{0, "\xfd7zXZ", "is compressed with xz; unpack it first, or pipe `xz -dc FILE` to the file name -"},
	{0, "\x04\x22\x4d\x18", "is compressed with LZ4; unpack it first, or pipe `lz4 -dc FILE` to the file name -"},
	{0, "\xff\x06\x00\x00sNaPpY", "is compressed with Snappy; unpack it first"},
	{0, "7z\xbc\xaf", "is a 7-Zip archive; unpack it, and import the directory"},
	{0, "Rar!\x1a\x07", "is a RAR archive; unpack it, and import the directory"},
	{257, "ustar\x00", tarRefusal}, {257, "ustar  \x00", tarRefusal},
}

const (
	duckDBRefusal    = "is a DuckDB database, which is not supported; export a table with `COPY TABLE TO 'table.parquet'`"
	encryptedRefusal = "is an encrypted Parquet file; write it again without encryption"
	tarRefusal       = "is a tar archive; unpack it with `tar -xf FILE`, and import the directory"
)

// unsupportedFormat names the format of a file that is known not to be read, and how to convert it.
func unsupportedFormat(start string) (refusal string) {
	for _, signature := range signatures {
		if strings.HasPrefix(start[min(signature.offset, len(start)):], signature.magic) {
			return signature.refusal
		}
	}
	// These signatures are plain letters, as in a heading ORCID.
	isBinary := strings.ContainsFunc(start, func(r rune) bool { return r < '\t' })
	switch {
	case isBinary && strings.HasPrefix(start, "ORC"):
		return "is an ORC file, which is not supported; convert it, such as with pandas: `read_orc(FILE).to_parquet(OUT)`"
	case isBinary && strings.HasPrefix(start, "PARE"):
		return encryptedRefusal
	case isBinary && strings.HasPrefix(start[min(8, len(start)):], "DUCK"):
		return duckDBRefusal
	}
	return ""
}

// unsupportedArchive does the same for the formats that are zip files.
func unsupportedArchive(archive *zip.Reader) (refusal string) {
	switch {
	case hasMember(archive, "mimetype") && hasMember(archive, "content.xml"):
		return "is an OpenDocument file (ods), which is not supported; save it as xlsx or CSV, such as with `soffice --convert-to xlsx FILE`"
	case hasMember(archive, "xl/workbook.bin"):
		return "is a binary workbook (xlsb), which is not supported; save it as xlsx or CSV"
	case hasMember(archive, "Index/Document.iwa"):
		return "is a Numbers document, which is not supported; export it as xlsx or CSV"
	}
	return ""
}
