// Package fold runs a ledger for a daemon. To fold, here and everywhere in Tidal,
// is to derive the state from the log: every change is one entry, and package
// ledger applies the entries in order, whether they were just written, are being
// replayed after a crash, or come from another node.
//
// A Machine keeps the columns up with the ledger, and checkpoints both in the
// background. A Writer turns requests into entries, makes them durable together,
// and only then has them applied. So nothing is ever visible that a crash could
// take back.
//
// Calls run one way: fold calls column and ledger, and column reads the ledger's snapshots.
package fold
