package main

import (
	"crypto/rand"
	"embed"
	"io/fs"
	"log"
	"net/http"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

//go:embed web
var web embed.FS

const maxBodyBytes = 16 << 10

type site struct {
	db       *client.Client
	tidalURL string
	public   api.Token
	// cookieKey signs the sign-in cookie.
	cookieKey []byte
}

func newSite(host, tidalURL string, db *client.Client, public api.Token) http.Handler {
	s := &site{db: db, tidalURL: tidalURL, public: public, cookieKey: []byte(rand.Text())}
	files, _ := fs.Sub(web, "web") // the name is valid
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /session", s.session)
	mux.HandleFunc("POST /sign-in", s.signIn)
	mux.HandleFunc("POST /sign-out", s.signOut)
	mux.HandleFunc("POST /links", s.addLink)

	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Tidal admits pages from one origin, and localhost is another.
		if r.Host != host {
			http.Redirect(w, r, "http://"+host, http.StatusSeeOther)
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
		if err := r.ParseForm(); err != nil {
			http.Error(w, "the request must be a form of at most 16 KiB", http.StatusBadRequest)
			return
		}
		// With Trusted Types, the browser refuses any string as markup.
		w.Header().Set("Content-Security-Policy", "default-src 'self'; connect-src 'self' "+tidalURL+
			"; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	}))
}

func fail(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "the database failed; the server's log has the cause", http.StatusBadGateway)
}
