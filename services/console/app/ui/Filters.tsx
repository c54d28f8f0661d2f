import type { Signal } from "@preact/signals";
import { SearchIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { Button } from "./Button";
import { textOf } from "./fields";

export type Search = Record<string, string>;

/** A row of fields. `search` takes their values on Enter, or when one is changed. */
export function Filters({
  search,
  children,
}: {
  search: Signal<Search>;
  children: ComponentChildren;
}) {
  const [cleared, setCleared] = useState(0);
  const apply = (element: HTMLFormElement) => {
    const form = new FormData(element);
    search.value = Object.fromEntries([...form.keys()].map((name) => [name, textOf(form, name)]));
  };
  const clear = () => {
    search.value = {};
    setCleared(cleared + 1);
  };
  return (
    <form
      key={cleared}
      class="filters"
      role="search"
      onChange={(event) => apply(event.currentTarget)}
      onSubmit={(event) => {
        event.preventDefault();
        apply(event.currentTarget);
      }}
    >
      {children}
      <Button submit icon={SearchIcon} label="Search" />
      <Button kind="quiet" disabled={!isNarrowed(search.value)} onClick={clear}>
        Clear
      </Button>
    </form>
  );
}

export const isNarrowed = (search: Search) => Object.values(search).some(Boolean);

/** Turns the days in `since` and `until` into instants: both days are included, in local time. */
export function withInstants({ since, until, ...rest }: Search): Search {
  const midnight = (day: string | undefined, daysLater: number) => {
    const at = new Date(`${day ?? ""}T00:00`);
    at.setDate(at.getDate() + daysLater);
    return Number.isNaN(at.getTime()) ? "" : at.toISOString();
  };
  return { ...rest, since: midnight(since, 0), until: midnight(until, 1) };
}
