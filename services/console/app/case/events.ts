/** A case's events, in order and in plain words. */

import type { Case, CaseEvent, VehicleRequest } from "../api/case";
import { psapName, TRIGGERS, type Tone } from "../words/case";
import { capital, languageName, plain, wordFor } from "../words/format";
import { failure, requestName } from "../words/requests";

/** Adds the streamed events that the stored ones lack. */
export function combine(stored: CaseEvent[], streamed: CaseEvent[]): CaseEvent[] {
  const key = (event: CaseEvent) => `${event.from_case ?? ""} ${event.event_id}`;
  const seen = new Set(stored.map(key));
  return [...stored, ...streamed.filter((event) => !seen.has(key(event)) && seen.add(key(event)))];
}

/** What the desk's timeline leaves out, because the next line says it better. The report has all. */
export function isPlumbing({ kind, role, contents }: CaseEvent): boolean {
  if (kind === "arrived") return role === "advisor";
  return kind === "data-received" && String(contents) === "Control";
}

export interface Line {
  text: string;
  tone?: Tone;
  /** Somebody's own words. */
  quote?: string;
}

const PARTIES = {
  vehicle: "the vehicle",
  advisor: "the advisor",
  psap: "the PSAP",
  gateway: "Mayday",
};

const ENDINGS = {
  "hung-up": "hung up",
  lost: "was cut off",
  "no-route": "could not be dialled",
  refused: "did not take the call",
  "timed-out": "did not answer",
  released: "was disconnected",
  dropped: "was dropped",
};

export const ending = (cause?: string | null) => wordFor(ENDINGS, cause) ?? "left the call";

const PSAP_DATA = {
  acknowledged: "confirmed the data",
  rejected: "could not read the data",
  unacknowledged: "did not confirm the data",
};

/** A kind that is not known here, as from a newer gateway, is shown by its name. */
export function describe(event: CaseEvent, c: Case): Line {
  const field = (name: string) => {
    const value = event[name];
    return typeof value === "string" || typeof value === "number" ? String(value) : "";
  };
  const actor = wordFor(PARTIES, event.actor) ?? event.actor;
  // A user's name keeps its case.
  const Actor = wordFor(PARTIES, event.actor) ? capital(actor) : actor;
  // An absorbed case numbered its legs for itself.
  const leg = event.from_case ? undefined : c.legs.find(({ id }) => id === event.leg);
  const named = leg?.role === "psap" ? psapName(c, leg.name) : leg?.name;
  const party = named ?? wordFor(PARTIES, field("role")) ?? "a party";
  const Party = named ?? capital(party);
  const psap = psapName(c, field("psap") || null);
  const contents = Array.isArray(event.contents) ? ` (${event.contents.join(", ")})` : "";

  switch (event.kind) {
    case "opened":
      return { text: `Case opened: ${wordFor(TRIGGERS, field("trigger")) ?? field("trigger")}` };
    case "arrived":
      return {
        text:
          event.voice === false
            ? "A telematics report arrived"
            : `${Party} ${event.role === "advisor" ? "is joining" : "called in"}`,
      };
    case "data-received":
      return { text: `Data received${contents}` };
    case "data-acknowledged":
      return event.received
        ? { text: "Receipt confirmed to the vehicle" }
        : { text: "The vehicle was told that its data was not received", tone: "caution" };
    case "data-sent":
      return { text: `Data sent to the PSAP${contents}` };
    case "trigger-changed":
      return {
        text: `Now known to be: ${wordFor(TRIGGERS, field("trigger")) ?? field("trigger")}`,
      };
    case "priority-raised":
      return { text: `Priority raised to ${field("priority")}`, tone: "caution" };
    case "subscriber-found":
      return { text: "Subscriber’s record found" };
    case "bridge-requested":
      return { text: `${Actor} asked to connect ${psap}`, tone: "accent" };
    case "routed":
      return { text: field("why") || `Routed to ${psap}` };
    case "dialled":
      return { text: event.psap ? `Dialling ${psap}` : `Calling ${party}` };
    case "connected":
      return { text: `${Party} is connected`, tone: "good" };
    case "leg-ended": {
      if (event.cause === "dropped") {
        return {
          text: party === event.actor ? `${Actor} left the call` : `${Actor} dropped ${party}`,
        };
      }
      const meant = event.cause === "released" || event.cause === "hung-up";
      const status = field("status") && ` (SIP ${field("status")})`;
      return {
        text: `${Party} ${ending(field("cause"))}${status}`,
        tone: meant ? undefined : "caution",
      };
    }
    case "psap-data":
      return {
        text: `${psap} ${wordFor(PSAP_DATA, field("data")) ?? "is being sent the data"}`,
        tone: event.data === "acknowledged" ? "good" : "caution",
      };
    case "psap-declined":
      return {
        text: `${psap} has the data but can’t talk now, and should call back`,
        tone: "caution",
      };
    case "announced":
      return { text: `The data was read out in ${languageName(field("language"))}` };
    case "key":
      return { text: `${Party} pressed ${field("key")}` };
    case "request": {
      const request = event as CaseEvent & VehicleRequest;
      return { text: `${Actor} asked the vehicle: ${requestName(request)}`, tone: "accent" };
    }
    case "result":
    case "late-result": {
      const what = `${plain(field("action"))} request`;
      const late = event.kind === "late-result" ? ", after its time was up" : "";
      if (event.success) return { text: `${what} done${late}`, tone: "good" };
      const why = failure(field("reason") || null, field("details"));
      return { text: `${what} failed${late}: ${why}`, tone: "danger" };
    }
    case "warning":
      return { text: capital(field("text")), tone: "caution" };
    case "alert":
      return { text: capital(field("text")), tone: "danger" };
    case "resumed":
      return { text: `Node ${field("node")} took over the call`, tone: "caution" };
    case "merged":
      return { text: `${Actor} merged another case into this one`, tone: "accent" };
    case "merged-into":
      return { text: "Merged into another case" };
    case "closed":
      return { text: `${Actor} closed the case: ${plain(field("outcome"))}`, tone: "accent" };
    case "reopened":
      return { text: "Case reopened", tone: "caution" };
    case "taken":
      return {
        text: `${Actor} took the case${field("from") && ` from ${field("from")}`}`,
        tone: "accent",
      };
    case "released":
      return { text: `${Actor} returned the case to the queue`, tone: "accent" };
    case "handed-over":
      return { text: `${Actor} handed the case to ${field("to")}`, tone: "accent" };
    case "note":
      return { text: `${Actor} noted`, quote: field("text"), tone: "accent" };
    case "text":
      return { text: `${Actor} wrote`, quote: field("text") };
    case "muted":
      return { text: `${Party} was ${event.muted ? "muted" : "unmuted"}` };
    case "held":
      return { text: `${Party} was ${event.held ? "put on" : "taken off"} hold` };
    case "camera":
      return { text: `The camera’s video ${event.on ? "began" : "stopped"}` };
    case "transfer-requested":
      return { text: `${Party} asked for a transfer to ${psapName(c, field("to"))}` };
    case "transferred":
      return { text: `Transferred to ${psapName(c, field("to"))}`, tone: "good" };
    case "transfer-failed":
      return { text: `The transfer to ${psapName(c, field("to"))} failed`, tone: "caution" };
    case "redirected":
      return { text: `${Party} redirected the call` };
    default:
      return { text: plain(event.kind) };
  }
}
