// Package crash holds the tests that put a whole database through crashes,
// failing disks, damaged files and concurrent use, and judge it by package model.
//
// The database runs on real files. Every change that the log or the state makes
// to them passes through a disk, which notes what has been synced, and so can
// say what a crash before any step might leave.
//
// A seed fixes the writes, the maintenance and how files tear. It does not fix
// the order of background steps, so a failing crash also saves its files.
//
//	TIDAL_CRASHES=10000  how many crashes to recover from
//	TIDAL_THOROUGH=1     fail every step and damage more places, not a sample
//	TIDAL_SEED=7         the first seed
package crash
