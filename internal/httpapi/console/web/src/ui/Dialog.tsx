import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useAction } from "../hooks";
import { IconButton } from "./Icon";
import { Failure } from "./Panel";

/** A modal dialog, open for as long as it is rendered. */
export function Dialog({ title, onClose, children }: { title: string; onClose(): void; children: ComponentChildren }) {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    element?.querySelector("input")?.focus();
    return () => element?.close(); // gives the focus back
  }, []);
  // The event of a dialog that has been removed comes late, and must not close the next one.
  const onClosed = () => dialog.current?.isConnected && onClose();
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClosed}>
      <header>
        <h2>{title}</h2>
        <IconButton icon="close" label="Close" onClick={onClose} />
      </header>
      {children}
    </dialog>
  );
}

interface ConfirmationProps {
  title: string;
  verb: string;
  onConfirm(): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

/** Asks before something that cannot be undone. */
export function Confirmation({ title, verb, onConfirm, onClose, children }: ConfirmationProps) {
  const action = useAction();
  return (
    <Dialog title={title} onClose={onClose}>
      <div class="stack">
        <p>{children}</p>
        <Failure problem={action.problem} />
        <div class="actions">
          <button type="button" onClick={onClose}>
            Cancel
          </button>
          <button type="button" class="primary danger" disabled={action.busy} onClick={() => action.run(onConfirm)}>
            {verb}
          </button>
        </div>
      </div>
    </Dialog>
  );
}
