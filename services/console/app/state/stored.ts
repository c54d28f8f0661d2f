import { signal, type Signal } from "@preact/signals";

/** A signal that outlives a reload. Where the browser refuses storage, it lasts as long as the page. */
export function stored<T>(scope: "browser" | "tab", key: string, initial: T): Signal<T> {
  const storage = () => (scope === "browser" ? localStorage : sessionStorage);
  const name = `mayday.${key}`;
  const state = signal(initial);
  try {
    const kept = storage().getItem(name);
    if (kept !== null) state.value = JSON.parse(kept) as T;
  } catch {
    // The initial value stands.
  }
  state.subscribe((value) => {
    try {
      if (value === initial) storage().removeItem(name);
      else storage().setItem(name, JSON.stringify(value));
    } catch {
      // The signal still holds it.
    }
  });
  return state;
}

const drafts = new Map<string, Signal<string>>();

/** Text that was typed and not yet sent. It stays with this tab until its user signs out. */
export function draft(key: string): Signal<string> {
  const text = drafts.get(key) ?? stored("tab", `draft.${key}`, "");
  drafts.set(key, text);
  return text;
}
