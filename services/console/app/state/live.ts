/** The open cases, kept current by the gateway's event stream. */

import { batch, computed, effect, signal } from "@preact/signals";
import type { Case, CaseEvent } from "../api/case";
import { API, checkSession, expired, query } from "../api/client";
import { messageReader, type Message } from "../api/sse";
import { viewedCase } from "./address";
import { now, setClock } from "./clock";
import { may } from "./session";

/** The gateway pings every 2 s. */
const SILENCE_MS = 5000;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 2000;

export const openCases = signal<ReadonlyMap<string, Case>>(new Map());
export const speaking = signal<{ case: string; legs: number[] } | null>(null);
/** Counts the times that the stream has started afresh. Zero until it first has. */
export const snapshots = signal(0);
/** Since when the page has heard nothing, if the stream is broken. */
export const staleSince = signal<number | null>(null);
/** The node could not see all of the open cases. */
export const partial = signal(false);

interface News {
  /** A case as it now is, open or closed. */
  case: Case;
  event: CaseEvent & { case: string };
}

const listeners: { [Kind in keyof News]: Set<(news: News[Kind]) => void> } = {
  case: new Set(),
  event: new Set(),
};

/** Returns the function that stops listening. */
export function listen<Kind extends keyof News>(kind: Kind, hear: (news: News[Kind]) => void) {
  listeners[kind].add(hear);
  return () => void listeners[kind].delete(hear);
}

export function update(changed: Case): void {
  const cases = new Map(openCases.peek());
  if (changed.state === "open") cases.set(changed.id, changed);
  else cases.delete(changed.id);
  batch(() => {
    openCases.value = cases;
    listeners.case.forEach((hear) => hear(changed));
  });
}

export function startStream(): void {
  const wanted = computed(() => may("advisor") && !expired.value);
  effect(() => {
    if (expired.value) markStale();
    if (!wanted.value) return;
    const stop = new AbortController();
    void follow(`${API}/stream${query({ case: viewedCase.value })}`, stop.signal);
    return () => stop.abort();
  });
}

let heardAt = now.peek();

function markStale(): void {
  staleSince.value = staleSince.peek() ?? heardAt;
  speaking.value = null;
}

async function follow(url: string, stop: AbortSignal): Promise<void> {
  for (let pause = FIRST_RETRY_MS; ; pause = Math.min(pause * 2, LAST_RETRY_MS)) {
    const before = snapshots.peek();
    await read(url, stop).catch(() => undefined);
    if (stop.aborted) return;
    markStale();
    if (snapshots.peek() !== before) pause = FIRST_RETRY_MS;
    await new Promise((resume) => setTimeout(resume, pause * (1 + Math.random())));
  }
}

async function read(url: string, stop: AbortSignal): Promise<void> {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let watchdog = watch();
  try {
    const signal = AbortSignal.any([stop, silence.signal]);
    const response = await fetch(url, {
      signal,
      cache: "no-store",
      headers: { Accept: "text/event-stream" },
    });
    if ([401, 403].includes(response.status)) await checkSession();
    if (!response.ok || !response.body) return;
    const pieces = response.body.pipeThrough(new TextDecoderStream()).getReader();
    const messages = messageReader();
    for (let piece = await pieces.read(); !piece.done; piece = await pieces.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const arrived = messages(piece.value);
      batch(() => arrived.forEach(handle));
      heardAt = now.peek();
    }
  } finally {
    clearTimeout(watchdog);
    silence.abort();
  }
}

function handle({ event, data }: Message): void {
  const body: unknown = JSON.parse(data);
  switch (event) {
    case "snapshot": {
      const snapshot = body as { cases: Case[]; partial: boolean; now: string };
      setClock(snapshot.now);
      openCases.value = new Map(snapshot.cases.map((each) => [each.id, each]));
      partial.value = snapshot.partial;
      staleSince.value = null;
      snapshots.value = snapshots.peek() + 1;
      break;
    }
    case "case":
      update(body as Case);
      break;
    case "event":
      listeners.event.forEach((hear) => hear(body as News["event"]));
      break;
    case "speaking":
      speaking.value = body as { case: string; legs: number[] };
      break;
    case "ping":
      setClock((body as { now: string }).now);
      break;
  }
}
