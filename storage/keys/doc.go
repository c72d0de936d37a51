// Package keys builds and parses the keys that Tidal stores.
//
// Every key is an entity ID, a separator, a tag and a suffix, so all that is
// known about an entity lies under one 9-byte prefix and each aspect of it
// under one 10-byte prefix. A [Name] is a suffix for name indexes; package
// ordered has suffixes for everything else.
//
// Keys sort by plain byte comparison. Encoders append to the caller's buffer,
// and parsers validate their input and never panic. The package does no I/O.
package keys
