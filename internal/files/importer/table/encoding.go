package table

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// LookupEncoding returns the encoding with a name such as windows-1251, latin2 or shift_jis.
func LookupEncoding(name string) (encoding.Encoding, error) {
	aliases := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5",
		"latin-1": "latin1", "utf16": "utf-16", "macroman": "macintosh"}
	if alias, ok := aliases[strings.ToLower(name)]; ok {
		name = alias
	}
	if found, err := htmlindex.Get(name); err == nil {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("%q is not a known encoding; try utf-8, utf-16, windows-1252, windows-1251, gbk or shift_jis", name)
}

// decode returns stream as UTF-8. A byte-order mark outranks the named encoding.
// guessed reports that neither settled the matter.
func decode(stream io.Reader, named encoding.Encoding) (text io.Reader, guessed bool) {
	buffered := bufio.NewReader(stream)
	head, _ := buffered.Peek(64) // a failure shows again on the first read
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		return buffered, named == nil
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		named = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), bytes.HasPrefix(head, []byte("\xfe\xff")):
		named = textunicode.UTF16(textunicode.LittleEndian, textunicode.UseBOM)
	case named == textunicode.UTF8:
		return buffered, false
	case named != nil:
	case zeros[1] > len(head)/4 && zeros[0] == 0:
		named = textunicode.UTF16(textunicode.LittleEndian, textunicode.IgnoreBOM)
	case zeros[0] > len(head)/4 && zeros[1] == 0:
		named = textunicode.UTF16(textunicode.BigEndian, textunicode.IgnoreBOM)
	default:
		return buffered, true
	}
	return named.NewDecoder().Reader(buffered), false
}

// repairWestern reads as Windows-1252 each run of bytes that is not UTF-8 and
// looks like Western text. Any other run stays as it is, and so fails its row.
func repairWestern(chunk []byte) (repaired []byte, changed bool) {
	repaired = make([]byte, 0, len(chunk)+len(chunk)/8)
	for start := 0; start < len(chunk); {
		end := start + 1
		for end < len(chunk) && (chunk[end] < utf8.RuneSelf) == (chunk[start] < utf8.RuneSelf) {
			end++
		}
		run := chunk[start:end]
		if utf8.Valid(run) || !looksWestern(run, isLetterAt(chunk, start-1), isLetterAt(chunk, end)) {
			repaired = append(repaired, run...)
		} else {
			changed = true
			for _, b := range run {
				repaired = utf8.AppendRune(repaired, charmap.Windows1252.DecodeByte(b))
			}
		}
		start = end
	}
	return repaired, changed
}

func isLetterAt(text []byte, i int) bool {
	return i >= 0 && i < len(text) && text[i]|0x20 >= 'a' && text[i]|0x20 <= 'z'
}

// looksWestern tells accents and punctuation among Latin letters from what
// other code pages become in Windows-1252: long runs, and symbols inside words.
func looksWestern(run []byte, letterBefore, letterAfter bool) bool {
	const punctuation, signs = "\u00a0\u00ad‘’‚“”„«»‹›–—…•·´¡¿®™€", "£¥¢°§©±×÷²³¹¼½¾‰"
	letters, hasSign := 0, false
	for _, b := range run {
		switch r := charmap.Windows1252.DecodeByte(b); {
		case unicode.IsLetter(r) && r != 'ƒ' && r != 'ˆ':
			letters++
		case strings.ContainsRune(punctuation, r):
		case strings.ContainsRune(signs, r) && (!letterBefore || !letterAfter || r == '°') && (!hasSign || r == '£'):
			hasSign = true
		default:
			return false
		}
	}
	return letters <= 1 && len(run) <= 4 || letters <= 3 && len(run) <= 5 && (letterBefore || letterAfter)
}
