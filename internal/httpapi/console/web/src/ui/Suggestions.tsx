import { useId, useLayoutEffect, useState } from "preact/hooks";

export interface Suggestion {
  text: string;
  /** Shown instead of text. */
  label?: string;
  hint?: string;
}

const keepFocus = (event: Event) => event.preventDefault();

/**
 * The list under a text box. The box takes inputProps and passes its keys to handleKey, which
 * reports whether the list used one. Without preselect, Enter is the box's own until an arrow is pressed.
 */
export function useSuggestions<T extends Suggestion>(found: T[], pick: (choice: T) => void, preselect: boolean) {
  const id = useId();
  const [open, setOpen] = useState(false);
  const [cursor, setCursor] = useState<number>();
  const choices = open ? found : [];
  const active = Math.min(cursor ?? (preselect ? 0 : -1), choices.length - 1);
  useLayoutEffect(() => {
    if (cursor !== undefined) document.getElementById(`${id}-${cursor}`)?.scrollIntoView({ block: "nearest" });
  }, [id, cursor]);

  const show = () => {
    setOpen(true);
    setCursor(undefined);
  };
  const choose = (choice: T) => {
    setOpen(false);
    pick(choice);
  };
  const handleKey = (event: KeyboardEvent): boolean => {
    const chosen = choices[active];
    if (open && !choices.length && event.key === "Escape") setOpen(false);
    if (!choices.length || event.isComposing) return false;
    if (event.key === "ArrowDown") setCursor((active + 1) % choices.length);
    else if (event.key === "ArrowUp") setCursor((active > 0 ? active : choices.length) - 1);
    else if (event.key === "Escape") setOpen(false);
    else if (chosen && (event.key === "Enter" || (event.key === "Tab" && !event.shiftKey))) choose(chosen);
    else return false;
    event.preventDefault();
    return true;
  };
  const inputProps = {
    "aria-autocomplete": "list",
    "aria-controls": id,
    "aria-activedescendant": active >= 0 ? `${id}-${active}` : undefined,
    onBlur: () => setOpen(false),
  } as const;
  const list = choices.length > 0 && (
    <div class="suggestions" role="listbox" id={id} tabIndex={-1} onMouseDown={keepFocus}>
      {choices.map((choice, i) => (
        <div
          key={choice.label ?? choice.text}
          id={`${id}-${i}`}
          role="option"
          tabIndex={-1}
          aria-selected={i === active}
          onMouseDown={() => choose(choice)}
        >
          <code>{choice.label ?? choice.text}</code>
          <span>{choice.hint}</span>
        </div>
      ))}
    </div>
  );
  return { open, show, hide: () => setOpen(false), handleKey, inputProps, list };
}
