//go:build !amd64

package vector

import "unsafe"

const hasAVX = false

func applyAVX(Operation, *float64, *float64, *float64, int) {}
func scaleAVX(*float64, *float64, float64, int)             {}
func compareAVX(*Mask, *float64, float64, float64, int)     {}
func greatestAVX(*[16]float64) (float64, uint16)            { return 0, 0 }
func endsAVX(*float64, int) (float64, float64)              { return 0, 0 }

// prefetch is only a hint, which this processor is not given.
func prefetch(unsafe.Pointer) {}
