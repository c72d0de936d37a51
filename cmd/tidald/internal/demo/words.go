package demo

// A post's title is a headline with one of its topic's subjects filled in.
var headlines = []string{
	"A field guide to %s",
	"What nobody tells you about %s",
	"Ten years of %s, in charts",
	"The case for %s",
	"Getting started with %s",
	"We were wrong about %s",
	"A short history of %s",
	"Five myths about %s",
	"The hidden cost of %s",
	"Notes from a month of %s",
	"The quiet return of %s",
	"In defence of %s",
	"The mathematics of %s",
	"A weekend with %s",
}

var topics = []struct {
	name     string
	subjects []string
}{
	{"ocean", []string{"tide pools", "kelp forests", "rogue waves", "whale song", "lighthouses", "coral nurseries"}},
	{"space", []string{"solar sails", "backyard telescopes", "lunar dust", "comet hunting", "radio astronomy", "ion engines"}},
	{"cooking", []string{"sourdough", "cast iron", "hand-pulled noodles", "pickling", "cold brew", "clay ovens"}},
	{"computing", []string{"B-trees", "tiny compilers", "Bloom filters", "plain text", "floating point", "fuzzing"}},
	{"music", []string{"modular synths", "sea shanties", "tape loops", "odd time signatures", "pipe organs", "field recording"}},
	{"gardening", []string{"moss gardens", "seed saving", "compost", "balcony tomatoes", "grafting", "wild hedges"}},
	{"travel", []string{"night trains", "island ferries", "paper maps", "mountain huts", "canal boats", "packing light"}},
	{"design", []string{"letterpress", "transit maps", "pixel fonts", "bookbinding", "road signs", "colour wheels"}},
}
