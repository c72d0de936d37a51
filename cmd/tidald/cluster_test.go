package main

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

func saveClusterFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// startGuardedNATS runs one server that wants TLS with a client certificate, and a user's credentials.
func startGuardedNATS(t *testing.T, certFile, keyFile string) (url, credsFile string) {
	newKey := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		pair, err := create()
		require.NoError(t, err)
		public, err := pair.PublicKey()
		require.NoError(t, err)
		return pair, public
	}
	sign := func(claims jwt.Claims, by nkeys.KeyPair) string {
		token, err := claims.Encode(by)
		require.NoError(t, err)
		return token
	}
	operator, operatorID := newKey(nkeys.CreateOperator)
	_, systemID := newKey(nkeys.CreateAccount)
	account, accountID := newKey(nkeys.CreateAccount)
	user, userID := newKey(nkeys.CreateUser)
	accounts, claims := &natsserver.MemAccResolver{}, jwt.NewAccountClaims(accountID)
	claims.Limits.DiskStorage = jwt.NoLimit
	require.NoError(t, accounts.Store(accountID, sign(claims, operator)))
	require.NoError(t, accounts.Store(systemID, sign(jwt.NewAccountClaims(systemID), operator)))
	seed, err := user.Seed()
	require.NoError(t, err)
	creds, err := jwt.FormatUserConfig(sign(jwt.NewUserClaims(userID), account), seed)
	require.NoError(t, err)

	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	require.NoError(t, err)
	server, err := natsserver.NewServer(&natsserver.Options{
		Host: "127.0.0.1", Port: natsserver.RANDOM_PORT, NoSigs: true, NoLog: true, JetStream: true, StoreDir: t.TempDir(),
		TrustedKeys: []string{operatorID}, AccountResolver: accounts, SystemAccount: systemID,
		TLSConfig: &tls.Config{Certificates: []tls.Certificate{certificate}, ClientAuth: tls.RequireAnyClientCert, MinVersion: tls.VersionTLS12},
	})
	require.NoError(t, err)
	server.Start()
	t.Cleanup(server.Shutdown)
	require.True(t, server.ReadyForConnections(time.Minute))
	return server.ClientURL(), saveClusterFile(t, string(creds))
}

func TestADatabaseMigratesToAClusterOnGuardedNATS(t *testing.T) {
	t.Parallel()
	certFile, keyFile := writeCertificate(t)
	url, credsFile := startGuardedNATS(t, certFile, keyFile)
	reach := [][]string{
		{"--nats", url}, {"--nats-creds", credsFile}, {"--nats-ca", certFile}, {"--nats-cert", certFile, "--nats-key", keyFile},
		{"--cluster-secret-file", saveClusterFile(t, "sixteen or more characters\n")},
	}
	source := t.TempDir()
	db, err := tidal.Open(source, tidal.Options{})
	require.NoError(t, err)
	_, err = db.Send(t.Context(), api.Event{Signal: "view", Entity: "post:a"}, api.Event{Signal: "view", Entity: "post:b"})
	require.NoError(t, err)
	require.NoError(t, db.Close())

	migrate := append([]string{"migrate", "--data", source, "--partitions", "2"}, slices.Concat(reach...)...)
	status, output := runInProcess(t, loopbackApp(), migrate...)
	assert.Equal(t, exitFailure, status)
	assert.Contains(t, output, "--replicas 1")
	status, output = runInProcess(t, loopbackApp(), append(migrate, "--replicas", "1")...)
	require.Equal(t, 0, status, output)
	assert.Contains(t, output, "2 partitions with 2 entities and 2 events")

	dir := t.TempDir()
	serve := []string{"serve", "--data", dir, "--node", "a"}
	for i := 1; i < len(reach); i++ {
		status, output := runInProcess(t, loopbackApp(), slices.Concat(serve, slices.Concat(reach[:i]...), slices.Concat(reach[i+1:]...))...)
		assert.Equal(t, exitFailure, status, "without %s: %s", reach[i][0], output)
	}
	_, _, stop := startInProcess(t, loopbackApp(), append(serve, slices.Concat(reach...)...)...)
	defer stop()
	status, output = runInProcess(t, loopbackApp(), "stats", "--data", dir)
	require.Equal(t, 0, status, output)
	assert.Regexp(t, `0 +a +1 +a\n +1 +a +1 +a`, output)
}

// None of these gets as far as connecting.
func TestWrongClusterFlags(t *testing.T) {
	for naming, flags := range map[string]string{
		"needs --nats":        "--node a",
		"give it with --node": "--nats nats://127.0.0.1:0",
		"letters, digits":     "--nats nats://127.0.0.1:0 --node a.b",
		"outside 1 to 256":    "--nats nats://127.0.0.1:0 --node a --partitions 257",
		"give both":           "--nats nats://127.0.0.1:0 --node a --nats-cert x",
	} {
		status, output := runInProcess(t, loopbackApp(), append([]string{"serve", "--data", t.TempDir()}, strings.Fields(flags)...)...)
		assert.Equal(t, exitUsage, status, output)
		assert.Contains(t, output, naming)
	}
	for urls, needsSecret := range map[string]bool{
		"nats://127.0.0.1:1, localhost:2,tls://u:p@[::1]:3": false, "nats://127.0.0.1:1,nats://nats.example:2": true, "nats://localhost@nats.example": true,
	} {
		_, err := (&clusterFlags{url: urls}).config()
		assert.Equal(t, needsSecret, err != nil, urls)
	}
}

func TestTheClusterDemoServesOnEveryNode(t *testing.T) {
	t.Parallel()
	a := loopbackApp()
	a.stderr = t.Output()
	first, stdout, stop := startInProcess(t, a, "demo", "--cluster", "2", "--empty")
	defer stop()
	line, err := stdout.ReadString('\n')
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(os.Getpid(), syscall.SIGPIPE), "as a write to any closed socket does")
	for sent, url := range []string{first, strings.TrimSpace(strings.TrimPrefix(line, "listening on "))} {
		db, err := client.New(url, client.Options{})
		require.NoError(t, err)
		_, err = db.Send(t.Context(), api.Event{Signal: "view", Entity: "post:a"})
		require.NoError(t, err)
		post, err := db.Entity(t.Context(), "post:a")
		require.NoError(t, err)
		assert.EqualValues(t, sent+1, post.Signals["view"].Count)
		require.NoError(t, db.Close())
	}
}

// The page's commands name other machines, so they are parsed and not run.
func TestTheClusterPageExamplesParse(t *testing.T) {
	page, err := os.ReadFile("../../docs/cluster.md")
	require.NoError(t, err)
	commands := regexp.MustCompile(`(?m)^tidald (.*)$`).FindAllStringSubmatch(strings.ReplaceAll(string(page), "\\\n", ""), -1)
	require.NotEmpty(t, commands)
	for _, command := range commands {
		cmd, flags, err := newRootCommand(loopbackApp()).Find(strings.Fields(command[1]))
		require.NoError(t, err)
		assert.NoError(t, cmd.ParseFlags(flags), command[0])
	}
	var options natsserver.Options
	require.NoError(t, options.ProcessConfigString(regexp.MustCompile("(?s)```conf\n(.*?)```").FindStringSubmatch(string(page))[1]))
	assert.True(t, options.JetStream && options.SyncAlways)
}
