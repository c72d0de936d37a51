package system

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"strconv"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// Server is a System that is reached over the network.
type Server interface {
	System
	// Encode returns the request that stores events.
	Encode(events []workload.Event) []byte
	// Dial opens another connection.
	Dial() (*Connection, error)
}

// Connection sends requests that are already encoded, and reads just enough of each reply
// to know that it succeeded. Clients share the cores with the server, so they must be cheap.
type Connection struct {
	net.Conn
	replies   *bufio.Reader
	readReply func(*bufio.Reader) error
}

func dial(address string, readReply func(*bufio.Reader) error) (*Connection, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	return &Connection{conn, bufio.NewReaderSize(conn, 64<<10), readReply}, nil
}

// Exchange sends a request and waits for its reply.
func (c *Connection) Exchange(request []byte) error {
	if _, err := c.Write(request); err != nil {
		return err
	}
	return c.readReply(c.replies)
}

// readHTTPReply reads a response that has a Content-Length, and fails unless its status is 2xx.
func readHTTPReply(replies *bufio.Reader) error {
	status, err := replies.ReadSlice('\n')
	if err != nil {
		return err
	}
	if !bytes.HasPrefix(status, []byte("HTTP/1.1 2")) {
		rest, _ := replies.Peek(replies.Buffered())
		return fmt.Errorf("tidald answered %s%s", status, rest)
	}
	length := -1
	for {
		line, err := replies.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line = bytes.TrimSpace(line); len(line) == 0 {
			_, err := replies.Discard(length)
			return err
		}
		if digits, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			if length, err = strconv.Atoi(string(digits)); err != nil {
				return err
			}
		}
	}
}

// readRedisReply reads the replies to MULTI, to each queued command and to EXEC, or a script's list,
// and fails if any is an error.
func readRedisReply(replies *bufio.Reader) error {
	for left := -1; left != 0; { // negative until EXEC says how many results follow
		line, err := replies.ReadSlice('\n')
		if err != nil {
			return err
		}
		switch line[0] {
		case '+', ':':
			left--
		case '*', '$':
			size, err := strconv.Atoi(string(bytes.TrimSpace(line[1:])))
			if err != nil || size < 0 {
				return fmt.Errorf("redis answered %q", line)
			}
			if line[0] == '*' {
				left = size
			} else if _, err := replies.Discard(size + len("\r\n")); err != nil {
				return err
			} else {
				left--
			}
		default:
			return fmt.Errorf("redis answered %q", line)
		}
	}
	return nil
}
