/** Drawing the advisor's attention: the ring, the tab's title, and cases that are handed to them. */

import { computed, effect } from "@preact/signals";
import { notify } from "../state/notices";
import { preferences } from "../state/preferences";
import { may, me } from "../state/session";
import { listen, staleSince } from "../state/live";
import { chime, prepareRinger } from "../voice/ringer";
import { engagedIn, groups } from "./work";

const RING_EVERY_MS = 4000;
const QUIETLY = 0.05;

export function startAlerts(): void {
  const waiting = computed(() => groups.value.waiting.length);
  const tune = computed(() => {
    const [first] = groups.value.waiting;
    if (!first || !preferences.ring.value || engagedIn.value || staleSince.value) return null;
    return first.priority === "critical" ? "urgent" : "ordinary";
  });
  effect(() => {
    if (may("advisor") && preferences.ring.value) prepareRinger();
  });
  effect(() => {
    const wanted = tune.value;
    if (!wanted) return;
    chime(wanted);
    const timer = setInterval(() => chime(wanted), RING_EVERY_MS);
    return () => clearInterval(timer);
  });

  let before = 0;
  waiting.subscribe((number) => {
    document.title = number > 0 ? `(${number}) Waiting · Mayday` : "Mayday";
    // An advisor in a call hears of each new one once, and softly.
    if (number > before && engagedIn.peek() && preferences.ring.peek()) chime("ordinary", QUIETLY);
    before = number;
  });

  listen("event", (event) => {
    if (event.kind !== "handed-over" || event.to !== me.peek()) return;
    notify(`${event.actor} has handed you a case. It is in the queue under “Mine”.`);
    if (preferences.ring.peek()) chime("ordinary");
  });
}
