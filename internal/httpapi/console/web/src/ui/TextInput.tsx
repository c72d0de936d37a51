import { useLayoutEffect, useRef } from "preact/hooks";

interface Props {
  label: string;
  value: string;
  onInput(value: string): void;
  placeholder?: string;
  required?: boolean;
  /** Takes the focus when it appears. */
  focused?: boolean;
  secret?: boolean;
  onEscape?(): void;
}

/** Names and formulas are not prose, so nothing may correct them. */
export const verbatim = { autocomplete: "off", autocapitalize: "off", autocorrect: "off", spellcheck: false } as const;

export function TextInput({ label, onInput, focused, secret, onEscape, ...rest }: Props) {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    if (!focused) return;
    input.current?.focus();
    input.current?.select();
  }, [focused]);
  return (
    <input
      {...verbatim}
      {...rest}
      {...(secret ? { type: "password" as const } : { type: "text" as const })}
      ref={input}
      aria-label={label}
      onInput={(event) => onInput(event.currentTarget.value)}
      onKeyDown={(event) => event.key === "Escape" && onEscape?.()}
    />
  );
}
