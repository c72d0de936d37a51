package system

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	httpReply  = "HTTP/1.1 200 OK\r\nContent-Length: 3\r\nDate: today\r\n\r\n{}\n"
	redisReply = "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n$3\r\n1-0\r\n:7\r\n"
)

var replyReaders = map[string]func(*bufio.Reader) error{httpReply: readHTTPReply, redisReply: readRedisReply}

func reader(text string) *bufio.Reader { return bufio.NewReader(strings.NewReader(text)) }

func TestAReplyIsReadWholeAndNoFurther(t *testing.T) {
	for reply, read := range replyReaders {
		replies := reader(reply + "next")
		require.NoError(t, read(replies))
		rest, err := io.ReadAll(replies)
		require.NoError(t, err)
		assert.Equal(t, "next", string(rest))
		for length := range len(reply) {
			assert.Error(t, read(reader(reply[:length])), "%q", reply[:length])
		}
	}
}

func TestARefusalIsNotCountedAsAWrite(t *testing.T) {
	assert.ErrorContains(t, readHTTPReply(reader("HTTP/1.1 429 Too Many Requests\r\nContent-Length: 0\r\n\r\n")), "429")
	assert.ErrorContains(t, readRedisReply(reader("+OK\r\n+QUEUED\r\n*1\r\n-ERR not a float\r\n")), "not a float")
}

func FuzzReplies(f *testing.F) {
	f.Add(httpReply)
	f.Add(redisReply)
	f.Fuzz(func(t *testing.T, text string) {
		for _, read := range replyReaders {
			if read(reader(text)) == nil {
				require.Contains(t, text, "\n")
			}
		}
	})
}
