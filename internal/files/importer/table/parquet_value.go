package table

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/parquet-go/parquet-go/format"
	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

const (
	localTimeLayout = "2006-01-02T15:04:05.999999999"
	secondsPerDay   = 24 * 60 * 60
	unixJulianDay   = 2_440_588
	maxDecimalScale = 100
	maxDecimalBytes = 512
)

// leafCell writes a value as its logical type means it.
func (p *parquetRows) leafCell(leaf *parquetfile.Node, value parquetfile.Value) Cell {
	if leaf.Logical != nil || leaf.Interval {
		if cell, ok := p.logicalCell(leaf, value); ok {
			return cell
		}
		p.refuse(leaf)
	}
	switch leaf.Physical {
	case format.Boolean:
		return Cell{Text: strconv.FormatBool(value.Bits != 0), Type: Bool}
	case format.Int32, format.Int64:
		return Cell{Text: strconv.FormatInt(signed(leaf, value), 10), Type: Number}
	case format.Int96: // the timestamps of Spark and Hive: nanoseconds, then a Julian day
		var parts [12]byte
		copy(parts[:], value.Bytes)
		nanos, day := int64(binary.LittleEndian.Uint64(parts[:])), int64(binary.LittleEndian.Uint32(parts[8:])) //nolint:gosec // the same bits
		return p.timeCell(time.Unix((day-unixJulianDay)*secondsPerDay, nanos), time.RFC3339Nano)
	case format.Float:
		return floatCell(float64(math.Float32frombits(uint32(value.Bits))), 32) //nolint:gosec // the lower half
	case format.Double:
		return floatCell(math.Float64frombits(value.Bits), 64)
	default:
		return p.binaryCell(leaf, value.Bytes)
	}
}

// logicalCell reports false for an annotation that is not supported, or not for the leaf's physical type.
func (p *parquetRows) logicalCell(leaf *parquetfile.Node, value parquetfile.Value) (Cell, bool) {
	isInteger := leaf.Physical == format.Int32 || leaf.Physical == format.Int64
	isArray := leaf.Physical == format.ByteArray || leaf.Physical == format.FixedLenByteArray
	switch logical := leaf.Logical.(type) {
	case *format.StringType, *format.EnumType:
		return textOrHex(value.Bytes), isArray
	case *format.JsonType:
		if text := string(value.Bytes); len(text) <= MaxRowBytes && utf8.ValidString(text) && gjson.Valid(text) {
			return jsonCell(gjson.Parse(text), true), true
		}
		return textOrHex(value.Bytes), isArray
	case *format.UUIDType:
		id, err := uuid.FromBytes(value.Bytes)
		return Cell{Text: id.String(), Type: String}, err == nil
	case *format.IntType:
		switch {
		case logical.IsSigned:
			return Cell{Text: strconv.FormatInt(signed(leaf, value), 10), Type: Number}, isInteger
		case leaf.Physical == format.Int32:
			value.Bits &= math.MaxUint32
		}
		return Cell{Text: strconv.FormatUint(value.Bits, 10), Type: Number}, isInteger
	case *format.DecimalType:
		if isInteger || isArray && len(value.Bytes) <= maxDecimalBytes {
			return decimalCell(signed(leaf, value), value.Bytes, int(logical.Scale)), true
		}
	case *format.Float16Type:
		if len(value.Bytes) == 2 && !p.table.options.FirstRelease {
			return floatCell(halfFloat(binary.LittleEndian.Uint16(value.Bytes)), 64), true
		}
	case *format.TimestampType:
		layout := localTimeLayout
		if logical.IsAdjustedToUTC {
			layout = time.RFC3339Nano
		}
		count := signed(leaf, value)
		return p.finite(count, math.MaxInt64, p.timeCell(sinceEpoch(count, logical.Unit), layout)), leaf.Physical == format.Int64
	case *format.DateType:
		days := signed(leaf, value)
		return p.finite(days, math.MaxInt32, p.timeCell(time.Unix(days*secondsPerDay, 0), time.DateOnly)), leaf.Physical == format.Int32
	case *format.TimeType:
		at := sinceEpoch(signed(leaf, value), logical.Unit)
		if at.Unix() == secondsPerDay && !p.table.options.FirstRelease {
			return Cell{Text: "24:00:00", Type: String}, isInteger
		}
		return Cell{Text: at.UTC().Format("15:04:05.999999999"), Type: String}, isInteger
	case *format.NullType:
		return Cell{}, true
	}
	return Cell{}, false
}

func signed(leaf *parquetfile.Node, value parquetfile.Value) int64 {
	if leaf.Physical == format.Int32 {
		return int64(int32(value.Bits)) //nolint:gosec // the lower half
	}
	return int64(value.Bits) //nolint:gosec // the same bits
}

func sinceEpoch(count int64, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(count)
	case *format.MicroSeconds:
		return time.UnixMicro(count)
	}
	return time.Unix(0, count)
}

// timeCell writes a year that has not four digits as text that cannot pass for a time.
func (p *parquetRows) timeCell(at time.Time, layout string) Cell {
	at = at.UTC()
	if year := at.Year(); (year < 0 || year > 9999) && !p.table.options.FirstRelease {
		return Cell{Text: "out of range: " + at.Format(layout), Type: String}
	}
	return Cell{Text: at.Format(layout), Type: Time}
}

// finite returns cell, unless count is how DuckDB and PostgreSQL store an infinite time.
func (p *parquetRows) finite(count, infinity int64, cell Cell) Cell {
	switch {
	case p.table.options.FirstRelease:
	case count == infinity:
		return Cell{Text: "infinity", Type: String}
	case count <= -infinity:
		return Cell{Text: "-infinity", Type: String}
	}
	return cell
}

// halfFloat reads a sign, five bits of exponent and ten of fraction.
func halfFloat(bits uint16) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	number := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		number = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		number = math.Inf(1)
	case exponent == 31:
		number = math.NaN()
	}
	if bits>>15 == 1 {
		return -number
	}
	return number
}

// floatCell keeps an exponent on large numbers, since not all of their digits are real.
func floatCell(number float64, bits int) Cell {
	magnitude := math.Abs(number)
	switch {
	case math.IsNaN(number): // how data frames write a missing number
		return Cell{}
	case math.IsInf(number, 0):
		return Cell{Text: strconv.FormatFloat(number, 'g', -1, bits), Type: String}
	case magnitude >= 1<<53, magnitude != 0 && magnitude < 1e-6:
		return Cell{Text: strconv.FormatFloat(number, 'e', -1, bits), Type: Number}
	case number == math.Trunc(number):
		bits = 64
	}
	return Cell{Text: strconv.FormatFloat(number, 'f', -1, bits), Type: Number}
}

// decimalCell scales an integer, or if there are any, the digits of one in two's complement, highest first.
func decimalCell(integer int64, digits []byte, scale int) Cell {
	unscaled := big.NewInt(integer)
	if len(digits) > 0 {
		if unscaled.SetBytes(digits); digits[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	if scale < 0 || scale > maxDecimalScale {
		return Cell{Text: unscaled.String() + "e" + strconv.Itoa(-scale), Type: Number}
	}
	divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return Cell{Text: new(big.Rat).SetFrac(unscaled, divisor).FloatString(scale), Type: Number}
}
