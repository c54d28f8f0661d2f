/** When the browser's voice has to be offered again, and when it must not be. */

import type { Case } from "../api/case";

export type Verdict =
  | { do: "nothing" }
  | { do: "offer" }
  | { do: "follow"; case: string }
  | { do: "stop"; why: string | null };

/** Ends that nobody meant. */
const ACCIDENTS = ["lost", "timed-out"];

/** What a case's state means for the advisor whose browser has `leg` in it. */
export function judge(c: Case, leg: number, me: string): Verdict {
  if (c.merged_into) return { do: "follow", case: c.merged_into };
  if (c.state === "closed") return { do: "stop", why: null };
  const own = c.legs.find(({ id }) => id === leg);
  // A view that lacks the leg is older than the leg.
  if (own?.state !== "ended") return { do: "nothing" };
  const elsewhere = c.legs.some(
    ({ role, name, state }) => role === "advisor" && name === me && state !== "ended",
  );
  if (elsewhere) return { do: "stop", why: "Your call has moved to another window or phone." };
  if (c.reconnecting?.includes(me) || ACCIDENTS.includes(own.cause ?? "")) return { do: "offer" };
  return { do: "stop", why: "You are no longer in the call." };
}

const FIRST_PACKET_MS = 5000;
const SILENCE_MS = 1000;

/** Notices that audio has stopped arriving. The gateway sends through silence, mute and hold. */
export class Flow {
  private packets = 0;

  constructor(private heardAt: number) {}

  observe(packets: number, now: number): "waiting" | "flowing" | "stopped" {
    if (packets > this.packets) [this.packets, this.heardAt] = [packets, now];
    if (now - this.heardAt > (this.packets > 0 ? SILENCE_MS : FIRST_PACKET_MS)) return "stopped";
    return this.packets > 0 ? "flowing" : "waiting";
  }
}
