package vector

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var hasAVX = cpu.X86.HasAVX

//go:noescape
func applyAVX(operation Operation, out, a, b *float64, count int)

//go:noescape
func scaleAVX(out, values *float64, factor float64, count int)

//go:noescape
func compareAVX(mask *Mask, values *float64, sign, bar float64, count int)

//go:noescape
func greatestAVX(values *[16]float64) (greatest float64, equal uint16)

//go:noescape
func endsAVX(values *float64, count int) (low, high float64)

//go:noescape
func prefetch(first unsafe.Pointer)
