//go:build cgo && linux

package storage

/*
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
static void trim(void) { malloc_trim(0); }
#else
static void trim(void) {}
#endif
*/
import "C"

// trimHeap gives the free pages of C's heap back to the system. With cgo, Pebble's cache lives there.
// glibc keeps what is freed for the thread that allocated it, and goroutines move among threads,
// so the cache would come to take three times its size.
func trimHeap() { C.trim() }
