import type { ComponentChildren } from "preact";

interface Props {
  title: string;
  about?: string;
  /** At the right of the title. */
  buttons?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, about, buttons, children }: Props) {
  return (
    <div class="page">
      <header>
        <h1>{title}</h1>
        <p>{about}</p>
        <div class="buttons">{buttons}</div>
      </header>
      {children}
    </div>
  );
}
