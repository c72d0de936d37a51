import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Problem } from "../api/http";
import { type Suggestion, useSuggestions } from "../ui/Suggestions";
import { verbatim } from "../ui/TextInput";
import type { Completer } from "./completions";
import { type Token, tokenize, unquoteName } from "./tokens";

interface Props {
  label: string;
  value: string;
  onInput(value: string): void;
  complete: Completer;
  placeholder?: string;
  /** A refusal of exactly this value. Its position is marked. */
  problem?: Problem;
  /** Enter starts a line, lines are numbered, and Ctrl-Enter submits. */
  multiline?: boolean;
  onSubmit?(): void;
}

const maxSuggestions = 60;

/** What the user may have typed for suggestions to open by themselves. */
const invitation = /([\p{L}\d_`({.$"']|, |\b(via|offset) |= ?)$/u;

/** A text area that lies, with transparent letters, on a coloured copy of its text. */
export function CodeInput({ label, value, onInput, complete, placeholder, problem, multiline, onSubmit }: Props) {
  const area = useRef<HTMLTextAreaElement>(null);
  const [caret, setCaret] = useState(0);
  const tokens = tokenize(value);
  const typed = tokens.find(({ start, text }) => start < caret && caret <= start + text.length);
  const word = typed?.type === "other" ? undefined : typed;
  const start = word?.start ?? caret;
  const prefix = unquoteName(value.slice(start, caret));
  // A capital must match exactly, since in rules it starts a variable.
  const matching = complete(value.slice(0, start)).filter(({ text }) =>
    [text, text.toLowerCase()].some((spelling) => unquoteName(spelling).startsWith(prefix.replace(/^'/, '"'))),
  );
  const finished = matching.some(({ text }) => text === word?.text);

  const insert = ({ text }: Suggestion) => {
    // An unclosed quote runs to the end of the line, which is not the user's to lose.
    const unclosed = word?.type === "text" && !/^(["']).*\1$/.test(word.text);
    const end = word && !unclosed ? word.start + word.text.length + (word.type === "call" ? 1 : 0) : caret;
    area.current?.setSelectionRange(start, end);
    // Unlike setting the value, this keeps the undo history, and raises an input event.
    document.execCommand("insertText", false, text);
    if (!/[({. ]$/.test(text)) suggestions.hide();
  };
  const suggestions = useSuggestions(finished ? [] : matching.slice(0, maxSuggestions), insert, prefix !== "");

  const onKeyDown = (event: KeyboardEvent) => {
    if (suggestions.handleKey(event)) return;
    if (event.key === " " && event.ctrlKey) {
      setCaret(area.current?.selectionStart ?? 0);
      suggestions.show();
    } else if (event.key === "Enter" && !event.isComposing && (!multiline || event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      onSubmit?.();
    }
    if (/^(Arrow|Home|End|Enter)/.test(event.key)) suggestions.hide();
  };
  const onEdit = ({ currentTarget: edited }: { currentTarget: HTMLTextAreaElement }) => {
    onInput(edited.value);
    setCaret(edited.selectionStart);
    if (invitation.test(edited.value.slice(0, edited.selectionStart))) suggestions.show();
    else suggestions.hide();
  };

  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => placeList(box.current));
  return (
    <div class={multiline ? "code-input multiline" : "code-input"}>
      <div class="layers" ref={box}>
        <Highlight
          tokens={tokens}
          faulty={problem?.position ? tokenAt(tokens, problem.position) : undefined}
          typed={typed}
        />
        <textarea
          {...verbatim}
          {...suggestions.inputProps}
          ref={area}
          rows={1}
          aria-label={label}
          aria-invalid={Boolean(problem)}
          placeholder={placeholder}
          value={value}
          onInput={onEdit}
          onKeyDown={onKeyDown}
          onClick={suggestions.hide}
        />
        {suggestions.list}
      </div>
      {problem && (
        <p class="code-problem" role="alert">
          {causeOf(problem)}
        </p>
      )}
    </div>
  );
}

/** Moves the suggestions under the word being typed, as far as the box has room. */
function placeList(box: HTMLElement | null) {
  const list = box?.querySelector<HTMLElement>(".suggestions");
  const word = box?.querySelector<HTMLElement>(".typed");
  if (!box || !list || !word) return;
  list.style.left = `${Math.max(Math.min(word.offsetLeft - 12, box.clientWidth - list.offsetWidth), 0)}px`;
  list.style.top = `${word.offsetTop + word.offsetHeight + 6}px`;
}

/** The token at a position that counts code points from 1, or past the end the last one that shows. */
function tokenAt(tokens: Token[], position: number): Token | undefined {
  let passed = 0;
  for (const token of tokens) {
    passed += Array.from(token.text).length;
    if (passed >= position && token.text.trim()) return token;
  }
  return tokens.findLast(({ text }) => text.trim());
}

/** Drops the place and the quoted line with its caret, since the mark shows both. */
function causeOf({ message, place, position }: Problem): string {
  const cause = (position ? message.replace(/( \(position \d+\))?\n.*/s, "") : message).replace(
    /give it one in "params".*/,
    "type one below",
  );
  return cause.startsWith(`${place}: `) ? cause.slice(`${place}: `.length) : cause;
}

function Highlight({ tokens, faulty, typed }: { tokens: Token[]; faulty?: Token; typed?: Token }) {
  const lines: { start: number; tokens: Token[] }[] = [{ start: 0, tokens: [] }];
  for (const token of tokens) {
    if (token.text === "\n") lines.push({ start: token.start + 1, tokens: [] });
    else lines.at(-1)?.tokens.push(token);
  }
  const classOf = (token: Token) =>
    `token-${token.type}${token === faulty ? " faulty" : ""}${token === typed ? " typed" : ""}`;
  return (
    <div class="highlight" aria-hidden="true">
      {lines.map((line) => (
        <div key={line.start}>
          {line.tokens.map((token) => (
            <span key={token.start} class={classOf(token)}>
              {token.text}
            </span>
          ))}
        </div>
      ))}
    </div>
  );
}
