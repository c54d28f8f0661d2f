import { CircleAlert } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useErrorBoundary, useId } from "preact/hooks";
import { messageOf } from "../api/client";
import { Button, classes } from "./Button";
import { Empty, Unknown } from "./states";

interface Props {
  title: string;
  class?: string;
  /** Shown at the right of the title. */
  aside?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ title, aside, children, class: name }: Props) {
  const id = useId();
  return (
    <section class={classes("panel", name)} aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside}
      </header>
      <Contained>{children}</Contained>
    </section>
  );
}

/** Keeps a fault in drawing one part from taking the rest of the page with it. */
export function Contained({ children }: { children: ComponentChildren }) {
  const [error, retry] = useErrorBoundary(console.error) as [unknown, () => void];
  if (!error) return <>{children}</>;
  return (
    <Empty icon={CircleAlert} title="This part could not be shown">
      <p>{messageOf(error)}</p>
      <Button onClick={retry}>Try again</Button>
    </Empty>
  );
}

/** Content that scrolls within its panel, by keyboard too. */
export function Scroll({ label, children }: { label: string; children: ComponentChildren }) {
  return (
    <div class="scroll" role="group" aria-label={label} tabIndex={0}>
      {children}
    </div>
  );
}

export type Fact = [label: string, value: ComponentChildren];

/** A value that is missing is shown as unknown. */
export function Facts({ facts }: { facts: Fact[] }) {
  return (
    <dl class="facts">
      {facts.map(([label, value], index) => (
        <div key={index}>
          <dt>{label}</dt>
          <dd>{value == null || value === "" ? <Unknown /> : value}</dd>
        </div>
      ))}
    </dl>
  );
}
