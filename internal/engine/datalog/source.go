package datalog

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	documentName    = "program"
	documentVersion = 1
)

// document is a program as it is stored; see docs/formats/rules.md. It holds
// no entity's name, so that neither a rename nor an erasure has to rewrite it.
type document struct {
	Version int `json:"version"`
	// Text has "" for each quoted entity, and Entities their IDs in the same order.
	Text     string `json:"text"`
	Entities []id   `json:"entities"`
}

// Compile checks a program and puts it in force in tx, creating the entities
// that it names. A program of nothing but spaces clears the rules.
func Compile(tx *catalog.Tx, source string) error {
	in := input{place: "program", text: source}
	var readErr error
	text, err := parseProgram(in, func(name string) bool {
		hasEdges, err := tx.View().HasEdges(name)
		readErr = cmp.Or(readErr, err)
		return hasEdges
	})
	if err := cmp.Or(readErr, err); err != nil {
		return err
	}
	stored := document{Version: documentVersion, Entities: []id{}}
	for _, m := range text.mentions() {
		bound, err := tx.Entity(m.ref())
		if err != nil {
			return in.locate(m.word, err)
		}
		m.entity = id(bound)
		stored.Entities = append(stored.Entities, m.entity)
	}
	if err := tx.SetRules(mappingsOf(text), definedBy(text)); err != nil {
		return err
	}
	if strings.TrimSpace(source) == "" {
		return tx.SetDocument(catalog.Rules, documentName, nil)
	}
	stored.Text = replaceMentions(source, text.mentions(), func(mention) string { return `""` })
	encoded, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	return tx.SetDocument(catalog.Rules, documentName, encoded)
}

// Source returns the program as it was written, with its entities under their
// current names, and the word erased for each one that is gone.
func Source(view *catalog.View) (string, error) {
	p, err := loadProgram(view)
	if err != nil {
		return "", err
	}
	return replaceMentions(p.source, p.text.mentions(), func(m mention) string {
		if m.entity == nobody {
			return erasedWord
		}
		if m.kind != "" {
			return strconv.Quote(strings.TrimPrefix(p.refs[m.entity], m.kind+":"))
		}
		return strconv.Quote(p.refs[m.entity])
	}), nil
}

func parseProgram(in input, isEdge func(string) bool) (*programText, error) {
	text, err := parse(programParser, in, api.MaxProgramBytes)
	if err != nil {
		return nil, err
	}
	c := &checker{input: in, places: map[string]int{}, isEdge: isEdge}
	return text, c.program(text)
}

// locate gives a refused entity its place in the text. Other errors pass unchanged.
func (in input) locate(at *word, err error) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok && errors.Is(err, api.ErrInvalid) {
		return in.refuse(at, "%s", refusal.Message)
	}
	return err
}

func replaceMentions(source string, mentions []mention, replacement func(mention) string) string {
	var out strings.Builder
	copied := 0
	for _, m := range mentions {
		out.WriteString(source[copied:m.Pos.Offset])
		out.WriteString(replacement(m))
		copied = m.Pos.Offset + len(m.Text)
	}
	out.WriteString(source[copied:])
	return out.String()
}

func definedBy(text *programText) (defined []api.Predicate) {
	places := map[string]int{}
	for _, s := range text.Statements {
		name, args := s.head()
		places[name.name()] = len(args)
	}
	for _, name := range slices.Sorted(maps.Keys(places)) {
		defined = append(defined, api.Predicate{Name: name, Places: places[name]})
	}
	return defined
}

// mappingsOf leaves out those that name an erased entity, since no fact can match them.
func mappingsOf(text *programText) (mappings []catalog.Mapping) {
	for _, s := range text.Statements {
		if s.Mapping != nil && !slices.ContainsFunc(s.Mapping.Pattern, func(p *part) bool { return p.Name.Text == erasedWord }) {
			mappings = append(mappings, s.Mapping.compile())
		}
	}
	return mappings
}

func (m *mapping) compile() catalog.Mapping {
	numbers := map[string]int{}
	for i, arg := range m.Args {
		numbers[arg.Text] = i + 1
	}
	compiled := catalog.Mapping{Name: m.Name.name(), Places: len(m.Args)}
	for _, p := range m.Pattern {
		if p.Name.isVariable() && numbers[p.Name.Text] == 0 {
			numbers[p.Name.Text] = len(numbers) + 1
		}
		compiled.Pattern = append(compiled.Pattern,
			catalog.Part{Kind: p.Kind.Text, Constant: keys.EntityID(p.Name.entity), Variable: numbers[p.Name.Text]})
	}
	return compiled
}

// loadedProgram is a stored program as one view sees it: an erased entity is bound to nobody, and a merged one to its survivor.
type loadedProgram struct {
	source string
	text   *programText
	refs   map[id]string
}

func loadProgram(view *catalog.View) (loadedProgram, error) {
	encoded, err := view.Document(catalog.Rules, documentName)
	if err != nil || encoded == nil {
		return loadedProgram{text: &programText{}}, err
	}
	p, err := decodeProgram(encoded)
	if err != nil {
		return p, err
	}
	for _, m := range p.text.mentions() {
		m.entity = id(view.Survivor(keys.EntityID(m.entity)))
		ref, alive := view.Ref(keys.EntityID(m.entity))
		if p.refs[m.entity] = ref; !alive {
			m.entity = nobody
		}
	}
	return p, nil
}

func decodeProgram(encoded []byte) (loadedProgram, error) {
	damaged := func(cause any) (loadedProgram, error) {
		return loadedProgram{}, api.Errorf(api.ErrDamaged, "", "the stored rules cannot be read (%v); set them again, or rebuild from the log", cause)
	}
	var stored document
	if err := json.Unmarshal(encoded, &stored); err != nil {
		return damaged(err)
	}
	if stored.Version != documentVersion {
		return damaged("format version " + strconv.Itoa(stored.Version) + " is not known to this release")
	}
	text, err := parseProgram(input{place: "program", text: stored.Text}, func(string) bool { return false })
	if err != nil {
		return damaged(err)
	}
	mentions := text.mentions()
	if len(mentions) != len(stored.Entities) || slices.Contains(stored.Entities, unit) {
		return damaged("the text and its entities do not match")
	}
	for i, m := range mentions {
		m.entity = stored.Entities[i]
	}
	return loadedProgram{source: stored.Text, text: text, refs: map[id]string{}}, nil
}
