package system

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
)

// process is a server that this package started.
type process struct{ command *exec.Cmd }

// startProcess starts a server, and returns what follows ready on the first line of its output that has it.
func startProcess(command *exec.Cmd, ready string) (process, string, error) {
	var complaints bytes.Buffer
	command.Stderr = &complaints
	output, err := command.StdoutPipe()
	if err != nil {
		return process{}, "", err
	}
	if err := command.Start(); err != nil {
		return process{}, "", err
	}
	var said []string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if _, rest, found := strings.Cut(lines.Text(), ready); found {
			go func() { _, _ = io.Copy(io.Discard, output) }() // a full pipe would stall the server
			return process{command}, rest, nil
		}
		said = append(said, lines.Text())
	}
	err = command.Wait()
	return process{}, "", errors.Join(fmt.Errorf("%s did not start: %s\n%s", command.Path, strings.Join(said, "\n"), &complaints), err)
}

// Close kills the server, whose data is of no further use.
func (p process) Close() error {
	err := p.command.Process.Kill()
	_ = p.command.Wait() // reports the kill
	return err
}
