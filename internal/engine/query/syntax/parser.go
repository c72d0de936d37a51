package syntax

import (
	"slices"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
)

// Parse returns the tree of an expression.
func Parse(source Source) (*Node, error) {
	if len(source.Text) > api.MaxExpressionBytes {
		return nil, api.Errorf(api.ErrInvalid, source.Place, "the expression has %d bytes; the limit is %d (4 KiB)", len(source.Text), api.MaxExpressionBytes)
	}
	if !utf8.ValidString(source.Text) {
		return nil, api.Errorf(api.ErrInvalid, source.Place, "the expression is not valid UTF-8")
	}
	p := &parser{lexer: lexer{Source: source}, token: &Node{}}
	p.advance()
	root := p.or()
	if !p.is("") {
		p.expected("an operator")
	}
	return root, p.err
}

// parser descends one method per level of precedence. After its first error it
// sees the end of the source, so every method returns without checking.
type parser struct {
	lexer
	token    *Node
	previous *Node
	end      int // of the previous token
	depth    int
	err      error
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
	p.offset = len(p.Text)
	p.token = &Node{Kind: Operator, Start: p.offset, End: p.offset, At: p.offset}
}

func (p *parser) expected(what string) {
	found := p.Text[p.token.Start:p.token.End]
	if found == "" {
		found = "the end"
	}
	if advice := p.advice(found); advice != "" {
		p.fail(p.Errorf(p.token.At, "expected %s, found %.40s; %s", what, found, advice))
	}
	p.fail(p.Errorf(p.token.At, "expected %s, found %.40s", what, found))
}

func (p *parser) advance() *Node {
	taken := p.token
	p.previous, p.end = taken, taken.End
	var err error
	if p.token, err = p.next(); err != nil {
		p.fail(err)
	}
	return taken
}

func (p *parser) is(operators ...string) bool {
	return p.token.Kind == Operator && slices.Contains(operators, p.token.Text)
}

func (p *parser) expect(operator string) {
	if !p.is(operator) {
		p.expected(operator)
	}
	p.advance()
}

func (p *parser) nested(parse func() *Node) *Node {
	if p.depth++; p.depth > api.MaxDepth {
		p.fail(p.Errorf(p.token.At, "the expression is nested more than %d deep", api.MaxDepth))
	}
	node := parse()
	p.depth--
	return node
}

// apply completes an operator whose last operand has just been read.
func (p *parser) apply(operator *Node, operands ...*Node) *Node {
	operator.Args, operator.Start, operator.End = operands, min(operator.Start, operands[0].Start), p.end
	return operator
}

func (p *parser) leftToRight(operand func() *Node, operators ...string) *Node {
	left := operand()
	for p.is(operators...) {
		left = p.apply(p.advance(), left, operand())
	}
	return left
}

func (p *parser) or() *Node      { return p.leftToRight(p.and, "or") }
func (p *parser) and() *Node     { return p.leftToRight(p.not, "and") }
func (p *parser) sum() *Node     { return p.leftToRight(p.product, "+", "-") }
func (p *parser) product() *Node { return p.leftToRight(p.negation, "*", "/") }

func (p *parser) not() *Node {
	if p.is("not") {
		return p.apply(p.advance(), p.nested(p.not))
	}
	return p.comparison()
}

var comparisons = []string{"=", "!=", "<", "<=", ">", ">=", "has", "starts", "in", "is"}

func (p *parser) comparison() *Node {
	left := p.sum()
	switch {
	case p.is("is"):
		left = p.nullTest(left)
	case p.is("in"):
		left = p.membership(left)
	case p.is("not"):
		not := p.advance()
		if !p.is("in") {
			p.expected("in")
		}
		left = p.apply(not, p.membership(left))
	case p.is(comparisons...):
		left = p.apply(p.advance(), left, p.sum())
	}
	if p.is(comparisons...) {
		p.fail(p.Errorf(p.token.At, "comparisons do not chain; join them with and"))
	}
	return left
}

func (p *parser) nullTest(operand *Node) *Node {
	test := p.advance()
	test.Text = "is null"
	var not *Node
	if p.is("not") {
		not = p.advance()
	}
	if p.token.Kind != Null {
		p.expected("null")
	}
	p.advance()
	if p.apply(test, operand); not != nil {
		return p.apply(not, test)
	}
	return test
}

func (p *parser) membership(operand *Node) *Node {
	in := p.advance()
	if p.token.Kind == Param {
		return p.apply(in, operand, p.advance())
	}
	p.expect("[")
	return p.apply(in, append([]*Node{operand}, p.list("]")...)...)
}

func (p *parser) list(closing string) (items []*Node) {
	for !p.is(closing) && p.err == nil {
		if len(items) > 0 {
			if !p.is(",") {
				p.expected("a comma or " + closing)
			}
			p.advance()
		}
		items = append(items, p.nested(p.or))
	}
	p.advance()
	return items
}

func (p *parser) negation() *Node {
	if p.is("-") {
		minus := p.advance()
		minus.Text = "neg"
		return p.apply(minus, p.nested(p.negation))
	}
	base := p.atom()
	if p.is("^") {
		return p.apply(p.advance(), base, p.nested(p.negation))
	}
	return base
}

func (p *parser) atom() *Node {
	if p.is("(") {
		p.advance()
		inner := p.nested(p.or)
		p.expect(")")
		return inner
	}
	if p.token.Kind == Operator {
		p.expected("a value")
	}
	switch node := p.advance(); {
	case node.Kind == Duration && p.isWord("offset"):
		return p.offsetWindow(node)
	case node.Kind != Name:
		return node
	case p.isWord("via") || p.is("{"):
		return p.selector(node)
	case p.is("."):
		member := p.member(node)
		p.call(member.Args[1])
		member.End = p.end
		return member
	default:
		return p.call(node)
	}
}

// isWord finds a word that has a meaning only in its place. No name could stand there, so none is reserved.
func (p *parser) isWord(word string) bool { return p.Text[p.token.Start:p.token.End] == word }

// call turns a name into a call if arguments follow.
func (p *parser) call(name *Node) *Node {
	if p.is("(") {
		p.advance()
		name.Kind, name.Args = Call, p.list(")")
		name.End = p.end
	}
	if name.Kind == Call && p.is(".") {
		p.fail(p.Errorf(p.token.At, "a dot can only follow a field, as in author.name()"))
	}
	return name
}

func (p *parser) member(owner *Node) *Node {
	p.advance()
	if p.token.Kind != Name {
		p.expected("a name after the dot")
	}
	member := &Node{Kind: Member, Args: []*Node{owner, p.advance()}, Start: owner.Start, At: owner.At}
	if member.End = p.end; p.is(".") {
		p.fail(p.Errorf(p.token.At, "a ref is followed for one step only, as in author.country; a name with dots goes in backticks"))
	}
	return member
}

func (p *parser) offsetWindow(window *Node) *Node {
	p.advance()
	if p.token.Kind != Duration {
		p.expected("a duration, as in 24h offset 7d")
	}
	window.Offset = p.advance().Micros
	window.End = p.end
	return window
}

func (p *parser) selector(signal *Node) *Node {
	if signal.Kind = Selector; p.isWord("via") {
		p.advance()
		if p.token.Kind != Name {
			p.expected("a path, as in via post.author or via actor")
		}
		if signal.Via = p.advance(); p.is(".") {
			signal.Via = p.member(signal.Via)
		}
	}
	if p.is("{") {
		p.advance()
		if signal.Condition = p.nested(p.or); p.is(",") {
			p.fail(p.Errorf(p.token.At, `join conditions with and, as in view{country = "DE" and value > 1}`))
		}
		p.expect("}")
	}
	signal.End = p.end
	return signal
}
