package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
)

const (
	maxTitleLength = 120
	maxURLBytes    = 2000
)

type link struct {
	id, title, url, author string
	posted                 time.Time
}

func (l link) entity() api.EntityFields {
	return api.EntityFields{Entity: "link:" + l.id, Fields: api.Fields{
		"title": api.Text(l.title), "url": api.Text(l.url),
		"author": api.Text("user:" + l.author), "posted": api.Time(l.posted),
	}}
}

func (l link) check() error {
	address, err := url.Parse(l.url)
	switch {
	case l.title == "" || utf8.RuneCountInString(l.title) > maxTitleLength:
		return fmt.Errorf("the title must have 1 to %d characters", maxTitleLength)
	case !utf8.ValidString(l.title+" "+l.url) || strings.ContainsFunc(l.title, unicode.IsControl):
		return errors.New("the title and the address must each be one line of text")
	case len(l.url) > maxURLBytes:
		return fmt.Errorf("the address may have %d bytes at most", maxURLBytes)
	case err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Hostname() == "":
		return errors.New("the address must start with http:// or https:// and a host")
	case address.User != nil:
		return errors.New("the address must not hold a user or a password")
	}
	return nil
}

func (s *site) addLink(w http.ResponseWriter, r *http.Request) {
	added := link{
		id: rand.Text(), author: s.signedIn(r), posted: time.Now(),
		title: strings.TrimSpace(r.PostFormValue("title")), url: strings.TrimSpace(r.PostFormValue("url")),
	}
	if added.author == "" {
		http.Error(w, "sign in to add a link", http.StatusUnauthorized)
	} else if err := added.check(); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	} else if err := s.db.MergeFields(r.Context(), added.entity()); err != nil {
		fail(w, err)
	} else {
		w.WriteHeader(http.StatusCreated)
	}
}
