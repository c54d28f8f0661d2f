import type { ComponentChildren } from "preact";
import type { Tone } from "../words/case";
import { classes } from "./Button";

interface Props {
  name: string;
  tone?: Tone | false;
  children: ComponentChildren;
}

/** One large number, in a `<dl class="figures">`. */
export function Figure({ name, tone, children }: Props) {
  return (
    <div class={classes(tone)}>
      <dt>{name}</dt>
      <dd>{children ?? "–"}</dd>
    </div>
  );
}
