package main

import (
	"bufio"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// loopbackApp listens on a free loopback port whatever it is asked for, so that no test can open a public socket.
func loopbackApp() *app {
	return &app{
		stdin: strings.NewReader(""), stdout: io.Discard, stderr: io.Discard,
		getenv: func(string) string { return "" },
		listen: func(network, _ string) (net.Listener, error) { return net.Listen(network, "127.0.0.1:0") }, //nolint:noctx // as in main
	}
}

// runInProcess returns a command's exit status, and its stdout and stderr together.
func runInProcess(t *testing.T, a *app, args ...string) (status int, output string) {
	var out strings.Builder
	a.stdout, a.stderr = &out, &out
	return a.run(t.Context(), args), out.String()
}

// startInProcess runs a daemon until stop is called, and returns its URL and the rest of its stdout.
func startInProcess(t *testing.T, a *app, args ...string) (url string, stdout *bufio.Reader, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	reader, writer := io.Pipe()
	a.stdout = writer
	status := make(chan int, 1)
	go func() {
		status <- a.run(ctx, args)
		assert.NoError(t, writer.Close())
	}()
	stdout = bufio.NewReader(reader)
	line, err := stdout.ReadString('\n')
	require.NoError(t, err)
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on ")), stdout, func() {
		cancel()
		_, err := io.Copy(io.Discard, stdout)
		require.NoError(t, err)
		assert.Equal(t, 0, <-status)
	}
}

func TestPublicAddressesNeedAToken(t *testing.T) {
	dir := t.TempDir()
	var asked []string
	serve := func(address string) string {
		a := loopbackApp()
		a.listen = func(_, address string) (net.Listener, error) {
			asked = append(asked, address)
			return nil, errors.New("no socket in this test")
		}
		status, output := runInProcess(t, a, "serve", "--data", dir, "--listen", address)
		assert.Equal(t, exitFailure, status)
		return output
	}
	for _, address := range []string{":7171", "0.0.0.0:7171", "[::]:7171", "192.0.2.1:7171"} {
		assert.Contains(t, serve(address), "token create", address)
	}
	assert.Empty(t, asked)

	status, output := runInProcess(t, loopbackApp(), "token", "create", "--scope", "read", "--data", dir)
	require.Equal(t, 0, status, output)
	serve("0.0.0.0:7171")
	assert.Equal(t, []string{"0.0.0.0:7171"}, asked)
	assert.Equal(t, "127.0.0.1:7171", dialable(&net.TCPAddr{IP: net.IPv6unspecified, Port: 7171}))
}

func TestAStaleContactIsNeverCalled(t *testing.T) {
	stranger := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("the program that took over the port got a request")
	}))
	defer stranger.Close()
	dir := t.TempDir()
	holder, err := tidal.Open(dir, tidal.Options{})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, contactFile), []byte(`{"url":"`+stranger.URL+`","secret":"old"}`), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, contactLock), nil, 0o600))

	a := loopbackApp()
	a.dir = dir
	_, err = a.open(t.Context(), mustExist)
	require.ErrorIs(t, err, api.ErrLocked)

	// A patient command gets its turn. The holder lets go when the command says that it is waiting.
	notes, stderr := io.Pipe()
	a.stderr, a.patience = stderr, time.Minute
	go func() {
		note, _ := bufio.NewReader(notes).ReadString('\n')
		assert.Contains(t, note, "waiting")
		assert.NoError(t, errors.Join(notes.Close(), holder.Close()))
	}()
	db, err := a.open(t.Context(), mustExist)
	require.NoError(t, err)
	assert.IsType(t, &tidal.DB{}, db)
	require.NoError(t, db.Close())
}

// writeCertificate saves httptest's self-signed certificate, which is valid for 127.0.0.1.
func writeCertificate(t *testing.T) (certFile, keyFile string) {
	source := httptest.NewTLSServer(nil)
	defer source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	save := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	return save("CERTIFICATE", source.Certificate().Raw), save("PRIVATE KEY", key)
}

func TestCommandsReachADaemonOverTLS(t *testing.T) {
	certFile, keyFile := writeCertificate(t)
	dir := t.TempDir()
	url, _, stop := startInProcess(t, loopbackApp(), "serve", "--data", dir, "--tls-cert", certFile, "--tls-key", keyFile)
	defer stop()
	assert.Regexp(t, `^https://127\.0\.0\.1:\d+$`, url)

	status, output := runInProcess(t, loopbackApp(), "stats", "--data", dir)
	assert.Equal(t, 0, status, output)
	status, output = runInProcess(t, loopbackApp(), "stats", "--url", url, "--tls-ca", certFile)
	assert.Equal(t, 0, status, output)
	status, output = runInProcess(t, loopbackApp(), "stats", "--url", url)
	assert.Equal(t, exitFailure, status)
	assert.Contains(t, output, "certificate")

	info, err := os.Stat(filepath.Join(dir, contactFile))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	daemon, _ := findDaemon(dir)
	daemon.Certificate[0]++
	impostor, err := daemon.dial()
	require.NoError(t, err)
	_, err = impostor.Stats(t.Context())
	assert.ErrorContains(t, err, "not that of the daemon")
}

func TestDemoPrintsACallThatWorksAndCleansUp(t *testing.T) {
	a := loopbackApp()
	free := a.listen
	a.listen = func(network, address string) (net.Listener, error) {
		if address == defaultListen {
			return nil, errors.New("address already in use")
		}
		return free(network, address)
	}
	_, stdout, stop := startInProcess(t, a, "demo")
	var printed string
	for !strings.Contains(printed, "\n10  ") {
		line, err := stdout.ReadString('\n')
		require.NoError(t, err)
		printed += line
	}
	assert.Contains(t, printed, "Synthetic")
	assert.NotContains(t, printed, "\x1b", "this is not a terminal")

	curl := regexp.MustCompile(`curl (\S+) -d '(.*)'`).FindStringSubmatch(printed)
	require.NotNil(t, curl, printed)
	response, err := http.Post(curl[1], "application/x-www-form-urlencoded", strings.NewReader(curl[2])) //nolint:noctx // as curl does
	require.NoError(t, err)
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, errors.Join(err, response.Body.Close()))
	assert.Equal(t, 10, strings.Count(string(answer), `"title"`), string(answer))

	assert.DirExists(t, a.dir)
	stop()
	assert.NoDirExists(t, a.dir)
}
