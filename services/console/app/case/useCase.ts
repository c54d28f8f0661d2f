import { useEffect, useMemo, useState } from "preact/hooks";
import type { Case, CaseEvent } from "../api/case";
import { path } from "../api/client";
import { listen, openCases, snapshots } from "../state/live";
import { useLoad, type Loaded } from "../ui/hooks";
import { combine } from "./events";

/** A case, open or closed, that keeps itself current. */
export function useCase(id: string): Loaded<Case> {
  const live = openCases.value.get(id);
  const [last, setLast] = useState(live);
  const stored = useLoad<Case>(live ? null : path`/cases/${id}`);
  useEffect(() => listen("case", (c) => c.id === id && setLast(c)), [id]);
  useEffect(() => live && setLast(live), [live]);
  if (live) return { ...stored, data: live, error: undefined };
  return { ...stored, data: last?.state === "closed" ? last : (stored.data ?? last) };
}

export interface Events {
  events: CaseEvent[];
  /** The database is away, so these are only the latest. */
  partial: boolean;
}

/** A case's events: the stored ones, and those that the stream has brought since. */
export function useEvents(c: Case): Loaded<Events> {
  const stored = useLoad<Events>(path`/cases/${c.id}/events`);
  const [streamed, setStreamed] = useState<CaseEvent[]>([]);
  useEffect(
    () => listen("event", (event) => event.case === c.id && setStreamed((all) => [...all, event])),
    [c.id],
  );
  // Events are missed while the stream is broken, and a merge brings another case's.
  useEffect(stored.reload, [snapshots.value, c.merged.length]);
  const data = useMemo(
    () => stored.data && { ...stored.data, events: combine(stored.data.events, streamed) },
    [stored.data, streamed],
  );
  return { ...stored, data };
}
