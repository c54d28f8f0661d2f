/** What is shown in place of content, or beside it: loading, empty, failed, unknown. */

import {
  CircleAlert,
  CloudOff,
  LockKeyhole,
  Info,
  TriangleAlert,
  type LucideIcon,
} from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Tone } from "../words/case";
import { Button } from "./Button";
import type { Loaded } from "./hooks";

interface Toned {
  tone?: Tone;
  children: ComponentChildren;
}

export function Badge({ tone = "neutral", children }: Toned) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** A coloured dot, and the words that say the same. */
export function Status({ tone = "neutral", children }: Toned) {
  return <span class={`status ${tone}`}>{children}</span>;
}

export function Callout({ tone = "neutral", children }: Toned) {
  const Icon = tone === "danger" ? CircleAlert : tone === "caution" ? TriangleAlert : Info;
  return (
    <div class={`callout ${tone}`} role={tone === "danger" ? "alert" : undefined}>
      <Icon aria-hidden="true" />
      <div>{children}</div>
    </div>
  );
}

export const Unknown = ({ children = "Unknown" }: { children?: string }) => (
  <span class="unknown">{children}</span>
);

export function Loading({ rows = 5 }: { rows?: number }) {
  return (
    <div class="skeleton" role="status">
      <span class="unseen">Loading</span>
      {Array.from({ length: rows }, (_, row) => (
        <i key={row} />
      ))}
    </div>
  );
}

interface EmptyProps {
  icon: LucideIcon;
  title: string;
  children?: ComponentChildren;
}

export function Empty({ icon: Icon, title, children }: EmptyProps) {
  return (
    <div class="empty">
      <Icon aria-hidden="true" />
      <strong>{title}</strong>
      {children}
    </div>
  );
}

interface AwaitProps<T> {
  /** What is being loaded, as in "the users". */
  what: string;
  loaded: Loaded<T>;
  children: (data: T) => ComponentChildren;
}

export function Await<T>({
  what,
  loaded: { data, error, forbidden, reload },
  children,
}: AwaitProps<T>) {
  if (data !== undefined) {
    return (
      <>
        {error && <Callout tone="caution">This may be out of date. {error}</Callout>}
        {children(data)}
      </>
    );
  }
  if (!error) return <Loading />;
  if (forbidden) return <Empty icon={LockKeyhole} title={`Your role does not include ${what}`} />;
  return (
    <Empty icon={CloudOff} title={`Could not load ${what}`}>
      <p role="alert">{error}</p>
      <Button onClick={reload}>Try again</Button>
    </Empty>
  );
}
