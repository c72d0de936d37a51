//go:build !amd64

package vector

const hasAVX = false

func applyAVX(Operation, *float64, *float64, *float64, int) {}
func scaleAVX(*float64, *float64, float64, int)             {}
func compareAVX(*Mask, *float64, float64, float64, int)     {}
func greatestAVX(*[16]float64) (float64, uint16)            { return 0, 0 }

// Prefetch is only a hint, which this processor is not given.
func Prefetch(*float64) {}
