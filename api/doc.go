// Package api holds the values and errors that Tidal's embedded database and
// its HTTP client share. It does no I/O and imports no storage.
//
// An entity is written "kind:name" wherever a string stands for one. Times
// have microsecond precision and come back in UTC. Structs may gain fields, so
// write their literals with keys.
package api
