package workload

import (
	"fmt"
	"math/rand/v2"
)

const (
	categories     = 20
	itemsPerAuthor = 20
	blockedOneIn   = 25
	highestPrice   = 1000
)

// Viewers is how many users, from number 0, block authors and ask for personal rankings.
const Viewers = 8

// Item is what is known of an item. Category, Author, Price, Posted and Title are its five fields.
// None has anything to do with its popularity.
type Item struct {
	Number, Category, Author int32
	// Price is whole cents, in units.
	Price float64
	// Posted is a whole second in the week after the workload's start.
	Posted int64
}

// Item describes an item. The twenty categories are of about equal size.
func (w *Workload) Item(number int32) Item {
	draw := func(field, choices uint64) uint64 { return mix(uint64(number)|field<<40) % choices }
	return Item{
		Number: number, Category: int32(draw(1, categories)), Author: int32(draw(2, w.authors())),
		Price: float64(100+draw(3, 100*(highestPrice-1))) / 100, Posted: w.Start + int64(draw(5, uint64(span.Seconds())))*1e6,
	}
}

// Title is a text that no other item has.
func (i Item) Title() string { return fmt.Sprintf("Item %08x of the range", uint32(i.Number)*scatter) }

// Cost is a sixth field, for the ranking Margin. It is within 1 of the price.
func (i Item) Cost() float64 { return i.Price - float64(mix(uint64(i.Number)|6<<40)%1024)/1024 }

// Shuffled returns every item, in an order that has nothing to do with popularity.
func (w *Workload) Shuffled() []int32 {
	items := make([]int32, w.Items)
	for i := range items {
		items[i] = int32(i)
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

// Blocked returns the authors whom a viewer blocks.
func (w *Workload) Blocked(viewer int32) []int32 {
	var blocked []int32
	for author := range w.authors() {
		if mix(uint64(viewer+1)<<42|author)%blockedOneIn == 0 {
			blocked = append(blocked, int32(author))
		}
	}
	return blocked
}

// Follows returns the users whom a viewer follows: 200, or a fifth of all if that is fewer.
func (w *Workload) Follows(viewer int32) []int32 {
	followed := make([]int32, min(200, w.Users/5))
	for i := range followed {
		followed[i] = int32(uint64(int(viewer)*len(followed)+i) * scatter % uint64(w.Users))
	}
	return followed
}

func (w *Workload) authors() uint64 { return uint64(w.Items/itemsPerAuthor + 1) }
