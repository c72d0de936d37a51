package ordered

// Text is a string. It sorts by its bytes, which need not be UTF-8.
type Text string

// Blob is a byte string.
type Blob []byte

// Custom is a value of a type that the caller defines. It sorts by Prefix,
// which is from 0x80 to 0xFE, and then by Body.
type Custom struct {
	Prefix byte
	Body   []byte
}

// AppendText appends the key of a [Text].
func AppendText(dst []byte, value string) []byte {
	return appendBody(append(dst, prefixText), value)
}

// AppendTextPrefix appends the bytes with which the key of a [Text] starts if
// and only if the text starts with prefix. They are not a whole value.
func AppendTextPrefix(dst []byte, prefix string) []byte {
	return appendEscaped(append(dst, prefixText), prefix)
}

// AppendBlob appends the key of a [Blob].
func AppendBlob(dst, value []byte) []byte {
	return appendBody(append(dst, prefixBlob), value)
}

// DecodeText is [Decode] for a value that must be a [Text].
func DecodeText(key []byte) (value string, rest []byte, err error) {
	d := decoder{key: key}
	d.require(d.byte() == prefixText, "the value is not text")
	value = d.escaped()
	return finish(&d, value)
}

func (v Text) appendTo(dst []byte, _ int) ([]byte, error) { return AppendText(dst, string(v)), nil }
func (v Blob) appendTo(dst []byte, _ int) ([]byte, error) { return AppendBlob(dst, v), nil }

func (v Custom) appendTo(dst []byte, _ int) ([]byte, error) {
	if v.Prefix < prefixFirstCustom || v.Prefix > prefixLastCustom {
		return nil, invalid("a Custom prefix is from 0x80 to 0xFE, not 0x%02X", v.Prefix)
	}
	return appendBody(append(dst, v.Prefix), v.Body), nil
}

func needsEscape(b byte) bool { return b == 0x00 || b == 0xFF }

// appendEscaped follows each 0x00 and 0xFF with its complement.
func appendEscaped[T string | []byte](dst []byte, value T) []byte {
	copied := 0
	for i := range len(value) {
		if needsEscape(value[i]) {
			dst = append(append(dst, value[copied:i+1]...), ^value[i])
			copied = i + 1
		}
	}
	return append(dst, value[copied:]...)
}

func appendBody[T string | []byte](dst []byte, value T) []byte {
	return append(appendEscaped(dst, value), 0x00, 0x00)
}

// escaped reads what appendBody wrote.
func (d *decoder) escaped() string {
	body := d.rest()
	var unescaped []byte // stays nil if there is no escape
	copied := 0
	for i := 0; i+1 < len(body); i++ {
		switch {
		case !needsEscape(body[i]):
		case body[i+1] == ^body[i]:
			unescaped = append(unescaped, body[copied:i+1]...)
			i++
			copied = i + 1
		case body[i] == 0x00 && body[i+1] == 0x00:
			d.offset += i + 2
			return string(unescaped) + string(body[copied:i])
		default:
			d.offset += i
			d.fail("a string has a bad escape")
			return ""
		}
	}
	d.fail("a string has no end")
	return ""
}
