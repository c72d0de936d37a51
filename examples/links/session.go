package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"
)

const cookieName = "links-session"

var validName = regexp.MustCompile(`^[a-z0-9_-]{1,24}$`)

// session is what a page needs to call Tidal. Name is empty for a guest.
type session struct {
	Tidal string `json:"tidal"`
	Token string `json:"token"`
	Name  string `json:"name"`
}

func (s *site) session(w http.ResponseWriter, r *http.Request) {
	answer := session{Tidal: s.tidalURL, Token: s.public.Secret, Name: s.signedIn(r)}
	if answer.Name != "" {
		viewer, err := s.db.CreateViewerToken(r.Context(), s.public.ID, "user:"+answer.Name, time.Hour)
		if err != nil {
			fail(w, err)
			return
		}
		answer.Token = viewer.Secret
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer) // it fails only if the browser has left
}

// signIn believes any name. A deployed site checks a password or a passkey here.
func (s *site) signIn(w http.ResponseWriter, r *http.Request) {
	name := strings.ToLower(strings.TrimSpace(r.PostFormValue("name")))
	if !validName.MatchString(name) {
		http.Error(w, "a name has 1 to 24 of a-z, 0-9, - and _", http.StatusBadRequest)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: s.sign(name), HttpOnly: true, SameSite: http.SameSiteLaxMode})
}

func (s *site) signOut(w http.ResponseWriter, _ *http.Request) {
	http.SetCookie(w, &http.Cookie{Name: cookieName, MaxAge: -1})
}

// signedIn returns the name in the request's cookie, or "" unless this server has signed it.
func (s *site) signedIn(r *http.Request) string {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return ""
	}
	name, _, _ := strings.Cut(cookie.Value, ".")
	if !hmac.Equal([]byte(cookie.Value), []byte(s.sign(name))) {
		return ""
	}
	return name
}

func (s *site) sign(name string) string {
	mac := hmac.New(sha256.New, s.cookieKey)
	mac.Write([]byte(name))
	return fmt.Sprintf("%s.%x", name, mac.Sum(nil))
}
