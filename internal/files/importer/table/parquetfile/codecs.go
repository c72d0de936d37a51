package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(1))
})

var errPageSize = errors.New("it is not of the size that its header claims")

// decompress returns a page's content, which lasts until the next call. No codec may produce much more than size.
func (v *Values) decompress(stored []byte, size int) (page []byte, err error) {
	if v.codec == format.Uncompressed || len(stored) == 0 {
		return stored, nil
	}
	v.plain = slices.Grow(v.plain[:0], max(size, 0))[:max(size, 0)]
	switch v.codec {
	case format.Snappy:
		if claimed, _ := binary.Uvarint(stored); claimed > uint64(len(v.plain)) {
			err = errPageSize
		} else {
			page, err = parquet.Snappy.Decode(v.plain, stored)
		}
	case format.Lz4, format.Lz4Raw:
		page, err = parquet.LookupCompressionCodec(v.codec).Decode(v.plain, stored)
	case format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = zstdDecoder(); err == nil {
			page, err = decoder.DecodeAll(stored, v.plain[:0])
		}
	case format.Gzip:
		var stream io.Reader
		if stream, err = gzip.NewReader(bytes.NewReader(stored)); err == nil {
			page, err = readWhole(stream, v.plain)
		}
	case format.Brotli:
		page, err = readWhole(brotli.NewReader(bytes.NewReader(stored)), v.plain)
	default:
		return nil, fmt.Errorf("its compression, %s, is not supported; write the file with Snappy or zstd", v.codec)
	}
	if err != nil {
		return nil, damage("a page cannot be decompressed: %w", err)
	}
	return page, nil
}

// readWhole reads on to the stream's end, which is where its checksum is compared.
func readWhole(stream io.Reader, page []byte) ([]byte, error) {
	if _, err := io.ReadFull(stream, page); err != nil {
		return nil, err
	}
	if _, err := io.ReadFull(stream, make([]byte, 1)); err == nil {
		return nil, errPageSize
	} else if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return page, nil
}
