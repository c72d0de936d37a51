package ordered

import (
	"bytes"
	"encoding/binary"
)

const (
	secondsPerDay = 24 * 60 * 60
	microsPerDay  = secondsPerDay * 1_000_000
	daysPerMonth  = 30
)

// Date is a number of days since 1970-01-01.
type Date int32

// TimeOfDay is a number of microseconds since midnight, from 0 to 24 hours.
type TimeOfDay int64

// Timestamp is a number of microseconds since 1970-01-01 UTC.
type Timestamp int64

// ZonedTimestamp sorts by its instant, and then by its offset east of UTC,
// which is at most a day either way.
type ZonedTimestamp struct {
	Instant       Timestamp
	OffsetSeconds int32
}

// Interval sorts by its length, counting a month as 30 days and a day as 24
// hours. Equally long intervals sort by Months and then by Days.
type Interval struct {
	Months, Days int32
	Micros       int64
}

// AppendDate appends the key of a [Date].
func AppendDate(dst []byte, days int32) []byte { return appendInt32(append(dst, prefixDate), days) }

// AppendTimestamp appends the key of a [Timestamp].
func AppendTimestamp(dst []byte, micros int64) []byte {
	return appendInt64(append(dst, prefixTimestamp), micros)
}

func (v Date) appendTo(dst []byte, _ int) ([]byte, error) { return AppendDate(dst, int32(v)), nil }

func (v Timestamp) appendTo(dst []byte, _ int) ([]byte, error) {
	return AppendTimestamp(dst, int64(v)), nil
}

func (v TimeOfDay) valid() bool { return 0 <= v && v <= microsPerDay }

func (v TimeOfDay) appendTo(dst []byte, _ int) ([]byte, error) {
	if !v.valid() {
		return nil, invalid("a TimeOfDay of %d µs is not within 0 to 24 hours", int64(v))
	}
	return binary.BigEndian.AppendUint64(append(dst, prefixTimeOfDay), uint64(v)), nil
}

func (d *decoder) timeOfDay() TimeOfDay {
	value := TimeOfDay(d.uint64())
	d.require(value.valid(), "a time of day is past 24 hours")
	return value
}

func (v ZonedTimestamp) valid() bool {
	return -secondsPerDay <= v.OffsetSeconds && v.OffsetSeconds <= secondsPerDay
}

func (v ZonedTimestamp) appendTo(dst []byte, _ int) ([]byte, error) {
	if !v.valid() {
		return nil, invalid("a zone offset of %d seconds is more than a day", v.OffsetSeconds)
	}
	return appendInt32(appendInt64(append(dst, prefixZoned), int64(v.Instant)), v.OffsetSeconds), nil
}

func (d *decoder) zonedTimestamp() ZonedTimestamp {
	value := ZonedTimestamp{Instant: Timestamp(d.int64()), OffsetSeconds: d.int32()}
	d.require(value.valid(), "a zone offset is more than a day")
	return value
}

func (v Interval) appendTo(dst []byte, _ int) ([]byte, error) {
	return v.appendBody(append(dst, prefixInterval)), nil
}

// appendBody writes the length as whole days and a remainder, because it may not
// fit 64 bits of microseconds.
func (v Interval) appendBody(dst []byte) []byte {
	wholeDays, remainder := v.calendarDays()+v.Micros/microsPerDay, v.Micros%microsPerDay
	if remainder < 0 {
		wholeDays, remainder = wholeDays-1, remainder+microsPerDay
	}
	dst = binary.BigEndian.AppendUint64(appendInt64(dst, wholeDays), uint64(remainder))
	return appendInt32(appendInt32(dst, v.Months), v.Days)
}

func (v Interval) calendarDays() int64 { return int64(v.Months)*daysPerMonth + int64(v.Days) }

func (d *decoder) interval() Interval {
	body := d.rest()
	wholeDays, remainder := d.int64(), int64(d.uint64())
	value := Interval{Months: d.int32(), Days: d.int32()}
	value.Micros = (wholeDays-value.calendarDays())*microsPerDay + remainder
	d.require(bytes.HasPrefix(body, value.appendBody(nil)), "an interval's length disagrees with its parts")
	return value
}
