import { preferences } from "../state/preferences";

/** Every shortcut, by the heading that it has on the sheet. */
export const KEYS = {
  Queue: { t: "Take the next case", "]": "Open the case below", "[": "Open the case above" },
  Call: {
    j: "Take or join this case",
    m: "Mute or unmute yourself",
    h: "Hold or resume the vehicle",
    b: "Connect the PSAP",
    p: "Pick another PSAP",
    c: "Call the vehicle back",
    l: "Leave the call",
  },
  Case: {
    n: "Write a note",
    w: "Write to the call (real-time text)",
    a: "Go to the vehicle’s actions",
    e: "Show the timeline",
    s: "Show the subscriber",
    d: "Show all data",
    r: "Review: report, recording, SIP",
    o: "Hand over",
    g: "Merge",
    x: "Close with an outcome",
  },
  Anywhere: { "/": "Search", ",": "Audio and preferences", "?": "This sheet" },
} as const;

type KeysOf<Group> = Group extends unknown ? keyof Group : never;
export type Key = KeysOf<(typeof KEYS)[keyof typeof KEYS]> | `${number}`;

const FIELDS = "input:not([type=checkbox], [type=radio]), textarea, select";

export const isTyping = () => document.activeElement?.matches(FIELDS) ?? false;

/** A key works the control that names it in `data-key`, so it does just what a click could. */
export function startKeys(): void {
  addEventListener("keydown", (event) => {
    // AltGr, which some layouts need for brackets, reports itself as Control and Alt.
    const chord = event.metaKey || event.ctrlKey !== event.altKey;
    if (chord || event.repeat || event.isComposing || event.defaultPrevented) return;
    if (document.querySelector("dialog[open]")) return;
    if (isTyping()) {
      if (event.key === "Escape") (document.activeElement as HTMLElement).blur();
      return;
    }
    if (!preferences.shortcuts.peek()) return;
    const key = CSS.escape(event.key.toLowerCase());
    const control = document.querySelector<HTMLElement>(`[data-key="${key}"]:not(:disabled)`);
    if (!control) return;
    event.preventDefault();
    if (control.matches(FIELDS) || control.dataset.keyFocuses !== undefined) control.focus();
    else control.click();
  });
}
