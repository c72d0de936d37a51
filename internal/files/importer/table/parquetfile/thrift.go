package parquetfile

import (
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// maxThriftDepth is far more than the format's structures need.
const maxThriftDepth = 32

// decodeThrift decodes the structure at the start of data, and returns its length.
func decodeThrift[T format.FileMetaData | format.PageHeader](data []byte, into *T) (length int, err error) {
	// The library recurses without a limit, and a full stack would end the process.
	walk := &cursor{data: data, fault: new(string)}
	if skipThrift(walk, thrift.STRUCT, 0); *walk.fault != "" {
		return 0, errors.New("it is cut short or malformed")
	}
	length = len(data) - len(walk.data)
	defer func() {
		if cause := recover(); cause != nil { // the library's answer to some malformed input
			err = fmt.Errorf("%v", cause)
		}
	}()
	return length, thrift.NewDecoder(new(thrift.CompactProtocol).NewReaderFromBytes(data[:length])).Decode(into)
}

// skipThrift moves past one value of Thrift's compact protocol.
func skipThrift(data *cursor, valueType thrift.Type, depth int) {
	nibble := func(bits uint64) thrift.Type { return thrift.Type(bits & 15) } //nolint:gosec // four bits
	if depth > maxThriftDepth {
		data.fail("too deep")
		return
	}
	switch valueType {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		data.take(1)
	case thrift.I16, thrift.I32, thrift.I64:
		data.varint()
	case thrift.DOUBLE:
		data.take(8)
	case thrift.BINARY:
		data.take(asCount(data.varint()))
	case thrift.LIST, thrift.SET:
		header := data.unsigned(1)
		count := header >> 4
		if count == 15 {
			count = data.varint()
		}
		for ; count > 0 && *data.fault == ""; count-- {
			skipThrift(data, nibble(header), depth+1)
		}
	case thrift.STRUCT:
		for header := data.unsigned(1); header != 0; header = data.unsigned(1) {
			if header>>4 == 0 { // the field's number follows
				data.varint()
			}
			if field := nibble(header); field != thrift.TRUE && field != thrift.FALSE { // a field's truth is in its header
				skipThrift(data, field, depth+1)
			}
		}
	default:
		data.fail("of a type that Parquet does not use")
	}
}
