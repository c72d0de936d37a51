import { useRef, useState } from "preact/hooks";
import type { Value } from "../api/types";
import { formatAgo, formatValue, splitRef } from "../format";
import { entityLink } from "../route";
import { Icon } from "./Icon";

export function EntityLink({ entity }: { entity: string }) {
  const [kind, name] = splitRef(entity);
  return (
    <a class="ref" href={entityLink(entity)}>
      <span>{kind}:</span>
      <bdi>{name}</bdi>
    </a>
  );
}

export function Ago({ time }: { time: string }) {
  return (
    <time dateTime={time} title={time}>
      {formatAgo(time)}
    </time>
  );
}

/** Shows a field's value, with links where its type is ref. */
export function FieldValue({ value, type }: { value?: Value; type?: string }) {
  if (value === undefined) return null;
  if (type !== "ref") return <bdi>{formatValue(value)}</bdi>;
  const refs = (Array.isArray(value) ? value : [value]).map(formatValue);
  return <>{refs.map((ref, i) => [i > 0 && ", ", <EntityLink key={ref} entity={ref} />])}</>;
}

export function Snippet({ text }: { text: string }) {
  const [copied, setCopied] = useState<string>();
  const code = useRef<HTMLElement>(null);
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(text);
    } catch {
      // Pages on plain HTTP have no clipboard, so leave the last step to the keyboard.
      if (code.current) getSelection()?.selectAllChildren(code.current);
    }
  };
  return (
    <div class="snippet">
      <pre>
        <code ref={code}>
          {text.split(/(?<=^| )(--[\w-]+)/).map((part, i) => (i % 2 ? <span key={i}>{part}</span> : part))}
        </code>
      </pre>
      <button type="button" onClick={copy}>
        <Icon name={copied === text ? "check" : "copy"} />
        {copied === text ? "Copied" : "Copy"}
      </button>
    </div>
  );
}
