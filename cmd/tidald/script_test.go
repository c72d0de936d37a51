package main

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"tidald": main})
}

// TestScripts runs testdata/script. Beside testscript's own commands, scripts have:
//
//	status N ARGS…            run tidald and expect this exit status
//	await DIR                 wait for the daemon that serves DIR, and set $URL
//	request METHOD PATH BODY  call $URL, with $TIDAL_TOKEN if set; the answer is on stdout
//	flip FILE                 change one bit in the middle of a file
//	setenv NAME FILE [REGEXP] set a variable to a file's first word, or to the pattern's group
//	samejson FILE FILE        compare two JSON values
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": scriptStatus, "await": scriptAwait, "request": scriptRequest, "flip": scriptFlip,
			"setenv": scriptSetenv, "samejson": scriptSameJSON,
		},
	})
}

func scriptStatus(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec("tidald", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	poll, timeout := time.Tick(10*time.Millisecond), time.After(time.Minute)
	for {
		if daemon, running := findDaemon(ts.MkAbs(args[0])); running {
			ts.Setenv("URL", daemon.URL)
			return
		}
		select {
		case <-poll:
		case <-timeout:
			ts.Fatalf("no daemon serves %s", args[0])
		}
	}
}

func scriptRequest(ts *testscript.TestScript, wantRefusal bool, args []string) {
	request, err := http.NewRequest(args[0], ts.Getenv("URL")+args[1], strings.NewReader(strings.Join(args[2:], " "))) //nolint:noctx // the script's deadline bounds it
	ts.Check(err)
	if token := ts.Getenv("TIDAL_TOKEN"); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	ts.Check(err)
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(errors.Join(err, response.Body.Close()))
	if refused := response.StatusCode >= 300; refused != wantRefusal {
		ts.Fatalf("%s %s answered %s", args[0], args[1], response.Status)
	}
}

func scriptFlip(ts *testscript.TestScript, _ bool, args []string) {
	content := []byte(ts.ReadFile(args[0]))
	content[len(content)/2] ^= 4
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), content, 0o600))
}

func scriptSetenv(ts *testscript.TestScript, _ bool, args []string) {
	pattern := `(\S+)`
	if len(args) > 2 {
		pattern = args[2]
	}
	match := regexp.MustCompile(pattern).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("no match for %s in %s", pattern, args[1])
	}
	ts.Setenv(args[0], match[1])
}

func scriptSameJSON(ts *testscript.TestScript, _ bool, args []string) {
	var got, want any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &got))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[1])), &want))
	if !reflect.DeepEqual(got, want) {
		ts.Fatalf("got %v, want %v", got, want)
	}
}
