package importflag

import (
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// mappingParser reads the values of mapping flags, and keeps the first mistake.
type mappingParser struct{ err error }

func (p *mappingParser) failf(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *mappingParser) check(flag string, err error) {
	if err != nil {
		p.failf("--%s: %v", flag, err)
	}
}

// ref reads KIND:COL, or :COL for a column of whole references.
func (p *mappingParser) ref(flag, text string) importer.Ref {
	kind, column, _ := strings.Cut(text, ":")
	switch {
	case text == "":
		p.failf("--%s KIND:COL is missing", flag)
	case column == "":
		p.failf("--%s %q: write KIND:COL, the kind of entity and the column with its name, such as user:userId", flag, text)
	case kind != "":
		p.check(flag, name.CheckKind(kind))
	}
	return importer.Ref{Kind: kind, Column: column}
}

// part reads a ref, or the constant KIND=NAME.
func (p *mappingParser) part(text string) importer.Ref {
	kind, constant, isConstant := strings.Cut(text, "=")
	if !isConstant || strings.Contains(kind, ":") {
		return p.ref("part", text)
	}
	_, _, err := name.Split(kind + ":" + constant)
	p.check("part", err)
	return importer.Ref{Kind: kind, Name: constant}
}

// label checks the pair of flags --FLAG NAME and --FLAG-from COL.
func (p *mappingParser) label(flag string, label importer.Label) importer.Label {
	if (label.Name == "") == (label.Column == "") {
		p.failf("pass one of --%[1]s NAME and --%[1]s-from COL", flag)
	} else if label.Name != "" {
		p.check(flag, name.CheckLabel(label.Name))
	}
	return label
}

// eventLabels reads repeated COL or NAME=COL flags.
func (p *mappingParser) eventLabels(texts []string) (labels []importer.EventLabel) {
	var all api.Labels
	for _, text := range texts {
		labelName, column, named := cutColumn(text)
		if !named {
			column = text
		}
		_, repeated := all.Get(labelName)
		var err error
		switch all, err = all.With(labelName, "any"); {
		case column == "":
			p.failf("--label %q: write COL, or NAME=COL such as country=geo.country", text)
		case repeated:
			p.failf("--label names %q twice", labelName)
		case err != nil && !named:
			p.failf("--label: %v (write NAME=COL)", err)
		default:
			p.check("label", err)
		}
		labels = append(labels, importer.EventLabel{Name: labelName, Column: column})
	}
	return labels
}

// cutColumn splits at the first "=" that is not within the brackets of a path.
func cutColumn(text string) (before, after string, found bool) {
	return table.CutOutsideBrackets(text, '=')
}

// pairs reads repeated COL=VALUE flags.
func (p *mappingParser) pairs(flag, form string, texts []string, cut func(string) (string, string, bool)) map[string]string {
	values := map[string]string{}
	for _, text := range texts {
		column, value, ok := cut(text)
		if !ok || column == "" || value == "" {
			p.failf("--%s %q: write %s", flag, text, form)
		} else if _, repeated := values[column]; repeated {
			p.failf("--%s names %q twice", flag, column)
		}
		values[column] = value
	}
	return values
}

// CutPair splits NAME=VALUE at the last "=", since a name may hold one. Neither part may be empty.
func CutPair(text string) (name, value string, ok bool) {
	at := strings.LastIndexByte(text, '=')
	if at < 1 || at == len(text)-1 {
		return "", "", false
	}
	return text[:at], text[at+1:], true
}
