/** Who is in a case's call, and what its advisor would do next. */

import type { Case, Leg, Role } from "../api/case";

export const isLive = (leg: Leg) => leg.state !== "ended";

export const liveLegs = (c: Case, role: Role) =>
  c.legs.filter((leg) => leg.role === role && isLive(leg));

export const isConnected = (c: Case, role: Role) =>
  c.legs.some((leg) => leg.role === role && leg.state === "connected");

export const ownLeg = (c: Case, me: string) =>
  liveLegs(c, "advisor").findLast(({ name }) => name === me);

/** A role's live legs, or else the last one that it had. */
export function shownLegs(c: Case, role: Role): Leg[] {
  const live = liveLegs(c, role);
  return live.length > 0 ? live : c.legs.filter((leg) => leg.role === role).slice(-1);
}

/** Whether the user may act on it: it is open, and theirs or nobody's. */
export const isActionable = (c: Case, me: string, supervisor: boolean) =>
  c.state === "open" && (supervisor || !c.advisor || c.advisor === me);

export interface Step {
  action: "take" | "return" | "join" | "bridge" | "callback" | "close" | null;
  advice: string;
}

/** A suggestion only. Every command stays available, and the gateway decides what is allowed. */
export function nextStep(c: Case, me: string, engagedIn: string | undefined): Step | null {
  if (c.state === "closed" || c.trigger === "test") return null;
  const inCall = engagedIn === c.id;
  if (engagedIn !== undefined && !inCall && (!c.advisor || c.advisor === me)) {
    return { action: "return", advice: "You are in another case’s call." };
  }
  if (!c.advisor) return { action: "take", advice: "Nobody has this case." };
  if (c.advisor !== me) return { action: null, advice: `${c.advisor} has this case.` };

  const vehicle = liveLegs(c, "vehicle").length > 0 || c.calling_back;
  const psap = liveLegs(c, "psap").length > 0;
  const reached = Boolean(c.psap_connected_at) || c.psap?.data === "acknowledged";
  if (!inCall && (vehicle || psap || !reached)) {
    return { action: "join", advice: "You are not in the call." };
  }
  if (isConnected(c, "psap")) {
    if (c.psap?.data !== "acknowledged") {
      return { action: null, advice: "The PSAP lacks the data. Read it the script." };
    }
    return vehicle
      ? { action: null, advice: "The PSAP has the data. Stay until it has what it needs." }
      : { action: "callback", advice: "The PSAP is on the line, but the vehicle is not." };
  }
  if (c.alert)
    return { action: null, advice: "Keep talking to the occupants, and tell a supervisor." };
  if (psap) return { action: null, advice: "The PSAP is ringing. Keep talking to the occupants." };
  if (reached) return { action: "close", advice: "The PSAP has been told, and is off the line." };
  if (vehicle) {
    const question = c.position ? "what has happened" : "where they are";
    return { action: "bridge", advice: `Ask ${question}, and who is hurt.` };
  }
  return c.trigger === "automatic"
    ? { action: "bridge", advice: "A crash, and nobody is on the line." }
    : { action: "callback", advice: "The vehicle is not on the line." };
}
