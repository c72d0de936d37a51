package column

import (
	"slices"
	"unsafe"
)

const pageLists = 64

// lists has a list, in no order, for each index. A successor shares the pages and lists that it has not changed,
// so a write beside a slow reader copies little. It may append to a shared list: readers keep their own lengths.
type lists[Item comparable] struct {
	pages      []*listPage[Item]
	generation uint64
	// places finds the items of the long lists that have lost one. Only the writer uses it.
	places map[int]map[Item]uint32
	bytes  int64
}

type listPage[Item comparable] struct {
	generation uint64
	// private has a bit for each list whose memory no other generation reads.
	private uint64
	lists   [pageLists][]Item
}

const (
	// Up to this length, looking through a list is as quick as keeping its places.
	shortList  = 256
	placeBytes = 24
)

func (l *lists[Item]) at(index int) []Item {
	if page := uint(index) / pageLists; page < uint(len(l.pages)) && l.pages[page] != nil {
		return l.pages[page].lists[uint(index)%pageLists]
	}
	return nil
}

// successor takes the place of l, which must never change again.
func (l *lists[Item]) successor() lists[Item] {
	return lists[Item]{pages: slices.Clone(l.pages), generation: l.generation + 1, places: l.places, bytes: l.bytes}
}

func (l *lists[Item]) writable(index int) *listPage[Item] {
	if index/pageLists >= len(l.pages) {
		l.pages = padded(l.pages, index/pageLists+1, nil)
	}
	page := &l.pages[index/pageLists]
	if *page == nil {
		*page = &listPage[Item]{generation: l.generation}
		l.bytes += int64(unsafe.Sizeof(**page))
	} else if (*page).generation != l.generation {
		*page = &listPage[Item]{generation: l.generation, lists: (*page).lists}
	}
	return *page
}

// reallocate gives a list memory of its own, for that many items.
func (l *lists[Item]) reallocate(index, capacity int) {
	page := l.writable(index)
	list := &page.lists[index%pageLists]
	moved := append(slices.Grow([]Item(nil), capacity), *list...)
	l.bytes += int64(cap(moved)-cap(*list)) * int64(unsafe.Sizeof(moved[0]))
	*list, page.private = moved, page.private|1<<(index%pageLists)
}

func (l *lists[Item]) add(index int, item Item) {
	list := &l.writable(index).lists[index%pageLists]
	if len(*list) == cap(*list) {
		l.reallocate(index, len(*list)+len(*list)/2+4)
	}
	if *list = append(*list, item); len(*list) > shortList && l.places[index] != nil {
		l.places[index][item] = uint32(len(*list) - 1)
		l.bytes += placeBytes
	}
}

// remove takes out an item that the list has.
func (l *lists[Item]) remove(index int, item Item) {
	page := l.writable(index)
	list := &page.lists[index%pageLists]
	if page.private>>(index%pageLists)&1 == 0 {
		l.reallocate(index, len(*list))
	}
	last := len(*list) - 1
	(*list)[l.vacate(index, *list, item)] = (*list)[last]
	if *list = (*list)[:last]; last <= cap(*list)/4 {
		l.reallocate(index, 2*last)
	}
}

// vacate returns the place of an item, which the list's last is about to take.
func (l *lists[Item]) vacate(index int, list []Item, item Item) int {
	if len(list) <= shortList {
		return slices.Index(list, item)
	}
	if l.places == nil {
		l.places = map[int]map[Item]uint32{}
	}
	places := l.places[index]
	if places == nil {
		places = make(map[Item]uint32, len(list))
		for place, each := range list {
			places[each] = uint32(place)
		}
		l.places[index], l.bytes = places, l.bytes+int64(len(list))*placeBytes
	}
	place := places[item]
	places[list[len(list)-1]] = place
	delete(places, item)
	if l.bytes -= placeBytes; len(places) == shortList {
		delete(l.places, index)
		l.bytes -= shortList * placeBytes
	}
	return int(place)
}
