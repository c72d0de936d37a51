package fold

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
)

// docs/formats/backup.md describes a backup.
const (
	backupMagic = "TIDALBAK"
	// maxBackupItemBytes is far above any key or value, and bounds what a damaged length can allocate.
	maxBackupItemBytes = 64 << 20
)

// Backup writes every key of a state that includes all entries applied before the call.
// It returns the index of the last entry that the backup includes.
func (m *Machine) Backup(ctx context.Context, out io.Writer) (index uint64, err error) {
	if err := m.Checkpoint(ctx); err != nil {
		return 0, err
	}
	snap, err := m.Snapshot()
	if err != nil {
		return 0, err
	}
	defer snap.Release()
	if _, err := out.Write(append([]byte(backupMagic), entry.Format)); err != nil {
		return 0, err
	}
	compressed, err := zstd.NewWriter(out, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(true))
	if err != nil {
		return 0, err
	}
	var record []byte
	var writeErr error
	err = snap.Disk.Visit(nil, nil, func(key, value []byte) bool {
		record = codec.AppendBytes(codec.AppendBytes(record[:0], key), value)
		if writeErr = ctx.Err(); writeErr == nil {
			_, writeErr = compressed.Write(record)
		}
		return writeErr == nil
	})
	if err := errors.Join(err, writeErr); err != nil {
		return 0, err // without its end, nobody can take the backup for whole
	}
	_, err = compressed.Write(codec.AppendBytes(nil, nil))
	return snap.Disk.Index, errors.Join(err, compressed.Close())
}

// Restore loads a backup into an empty engine, all or nothing.
func Restore(ctx context.Context, engine storage.Engine, backup io.Reader) (ledger.Position, error) {
	head := make([]byte, len(backupMagic)+1)
	_, err := io.ReadFull(backup, head)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return ledger.Position{}, fmt.Errorf("reading the backup: %w", err)
	}
	if err != nil || string(head[:len(backupMagic)]) != backupMagic {
		return ledger.Position{}, api.Errorf(api.ErrInvalid, "", "this is not a backup made by tidald backup")
	}
	if err := entry.CheckFormat(uint64(head[len(backupMagic)]), "the backup"); err != nil {
		return ledger.Position{}, err
	}
	decompressed, err := zstd.NewReader(backup, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxBackupItemBytes))
	if err != nil {
		return ledger.Position{}, err
	}
	defer decompressed.Close()
	in := bufio.NewReader(decompressed)
	if err := engine.WriteSorted(nil, func(out storage.SortedWriter) error { return copyKeys(ctx, in, out) }); err != nil {
		return ledger.Position{}, err
	}
	return ledger.ReadPosition(engine)
}

func copyKeys(ctx context.Context, in *bufio.Reader, out storage.SortedWriter) error {
	var key, value bytes.Buffer
	for ctx.Err() == nil {
		if err := readItem(in, &key); err != nil {
			return damagedBackup(err)
		}
		if key.Len() == 0 {
			// Reading on to the end is what checks the checksum.
			if _, err := in.ReadByte(); !errors.Is(err, io.EOF) {
				return damagedBackup(errors.Join(errors.New("it does not end where it should"), err))
			}
			return nil
		}
		if err := readItem(in, &value); err != nil {
			return damagedBackup(err)
		}
		if err := out.Put(key.Bytes(), value.Bytes()); errors.Is(err, storage.ErrOrder) {
			return damagedBackup(err)
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func readItem(in *bufio.Reader, into *bytes.Buffer) error {
	length, err := binary.ReadUvarint(in)
	if err != nil {
		return err
	}
	if length > maxBackupItemBytes {
		return errors.New("a record is too long")
	}
	into.Reset()
	_, err = io.CopyN(into, in, int64(length))
	return err
}

func damagedBackup(cause error) error {
	return api.Errorf(api.ErrDamaged, "", "the backup is damaged or cut short (%v); nothing was restored", cause)
}
