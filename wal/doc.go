// Package wal is a crash-safe log of opaque entries, numbered from 1.
//
// An entry is durable when [Log.Append] returns, and after a crash it is either
// whole or absent; so one atomic change belongs in one entry. [Open] removes a
// torn end after saving it aside. Damage to an entry that is known to have been
// durable is never skipped: it is [ErrDamaged] until [Repair] is asked for.
//
// tidwall/wal appends to the newest segment file. It has no checksums and is
// not safe after a crash or under concurrent reads, so this package frames each
// entry, keeps a manifest of the segments, and does the rolling, cutting and
// reading itself. It touches nothing outside its directory but the parent, to
// sync it. docs/formats/log.md describes the files.
package wal
