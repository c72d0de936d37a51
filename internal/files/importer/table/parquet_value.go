package table

import (
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/tidwall/gjson"
)

const (
	localTimeLayout = "2006-01-02T15:04:05.999999999"
	secondsPerDay   = 24 * 60 * 60
	unixJulianDay   = 2_440_588
	maxDecimalScale = 100
)

// parquetCell writes a leaf's value as its logical type means it.
func parquetCell(value parquet.Value, logical format.LogicalTypeValue) Cell {
	switch logical := logical.(type) {
	case *format.TimestampType:
		layout := localTimeLayout
		if logical.IsAdjustedToUTC {
			layout = time.RFC3339Nano
		}
		return Cell{sinceEpoch(value, logical.Unit).Format(layout), Time}
	case *format.DateType:
		return Cell{time.Unix(int64(value.Int32())*secondsPerDay, 0).UTC().Format(time.DateOnly), Time}
	case *format.TimeType:
		return Cell{sinceEpoch(value, logical.Unit).Format("15:04:05.999999999"), String}
	case *format.DecimalType:
		return decimalCell(value, int(logical.Scale))
	case *format.IntType:
		if !logical.IsSigned && value.Kind() == parquet.Int32 {
			return Cell{strconv.FormatUint(uint64(value.Uint32()), 10), Number}
		} else if !logical.IsSigned {
			return Cell{strconv.FormatUint(value.Uint64(), 10), Number}
		}
	case *format.UUIDType:
		digits := hex.EncodeToString(value.ByteArray())
		return Cell{digits[:8] + "-" + digits[8:12] + "-" + digits[12:16] + "-" + digits[16:20] + "-" + digits[20:], String}
	case *format.JsonType:
		if text := string(value.ByteArray()); len(text) <= MaxRowBytes && utf8.ValidString(text) && gjson.Valid(text) {
			return jsonCell(gjson.Parse(text), true)
		}
	}
	return physicalCell(value)
}

func physicalCell(value parquet.Value) Cell {
	switch value.Kind() {
	case parquet.Boolean:
		return Cell{strconv.FormatBool(value.Boolean()), Bool}
	case parquet.Int32, parquet.Int64:
		return Cell{strconv.FormatInt(integer(value), 10), Number}
	case parquet.Int96: // the timestamps of Spark and Hive: nanoseconds, then a Julian day
		parts := value.Int96()
		at := time.Unix((int64(parts[2])-unixJulianDay)*secondsPerDay, int64(parts[1])<<32|int64(parts[0]))
		return Cell{at.UTC().Format(time.RFC3339Nano), Time}
	case parquet.Float:
		return floatCell(float64(value.Float()), 32)
	case parquet.Double:
		return floatCell(value.Double(), 64)
	default:
		if !utf8.Valid(value.ByteArray()) {
			return Cell{hex.EncodeToString(value.ByteArray()), String}
		}
		return Cell{string(value.ByteArray()), String}
	}
}

func integer(value parquet.Value) int64 {
	if value.Kind() == parquet.Int32 {
		return int64(value.Int32())
	}
	return value.Int64()
}

func sinceEpoch(value parquet.Value, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(integer(value)).UTC()
	case *format.MicroSeconds:
		return time.UnixMicro(integer(value)).UTC()
	}
	return time.Unix(0, integer(value)).UTC()
}

// floatCell keeps an exponent on large numbers, since not all of their digits are real.
func floatCell(number float64, bits int) Cell {
	magnitude := math.Abs(number)
	switch {
	case math.IsNaN(number): // how data frames write a missing number
		return Cell{}
	case math.IsInf(number, 0):
		return Cell{strconv.FormatFloat(number, 'g', -1, bits), String}
	case magnitude >= 1<<53, magnitude != 0 && magnitude < 1e-6:
		return Cell{strconv.FormatFloat(number, 'e', -1, bits), Number}
	case number == math.Trunc(number):
		bits = 64
	}
	return Cell{strconv.FormatFloat(number, 'f', -1, bits), Number}
}

func decimalCell(value parquet.Value, scale int) Cell {
	unscaled := new(big.Int)
	if value.Kind() == parquet.Int32 || value.Kind() == parquet.Int64 {
		unscaled.SetInt64(integer(value))
	} else if digits := value.ByteArray(); len(digits) > 0 {
		if unscaled.SetBytes(digits); digits[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	if scale < 0 || scale > maxDecimalScale {
		return Cell{unscaled.String() + "e" + strconv.Itoa(-scale), Number}
	}
	divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return Cell{new(big.Rat).SetFrac(unscaled, divisor).FloatString(scale), Number}
}
