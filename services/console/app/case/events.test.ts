import { expect, test } from "vitest";
import { sampleCase, sampleLeg } from "../api/samples";
import { combine, describe, isPlumbing } from "./events";

const c = sampleCase({
  legs: [sampleLeg(1, "vehicle"), sampleLeg(2, "advisor", { name: "desk1" })],
});
const event = (kind: string, fields: object = {}) => ({
  at: "",
  kind,
  actor: "gateway",
  ...fields,
});

test.each([
  [event("connected", { leg: 2, role: "advisor" }), "desk1 is connected"],
  [event("connected", { leg: 2, role: "psap", from_case: "b" }), "The PSAP is connected"],
  [
    event("leg-ended", { leg: 1, role: "vehicle", cause: "refused", status: 486 }),
    "The vehicle did not take the call (SIP 486)",
  ],
  [
    event("leg-ended", { leg: 2, role: "advisor", cause: "dropped", actor: "desk1" }),
    "desk1 left the call",
  ],
  [
    event("request", { actor: "psap", action: "door-lock", requested_state: "unlocked" }),
    "The PSAP asked the vehicle: Unlock the doors",
  ],
  [
    event("result", { action: "lamp", success: false, reason: "constructor" }),
    "Lamp request failed: constructor",
  ],
  [event("kind-of-tomorrow"), "Kind of tomorrow"],
])("%j in words", (happened, text) => {
  expect(describe(happened, c).text).toBe(text);
});

test("an event that is both stored and streamed is listed once", () => {
  const [first, second] = [event("key", { event_id: 1 }), event("key", { event_id: 2 })];
  const absorbed = { ...second, from_case: "b" };
  expect(combine([first, absorbed], [first, second, second])).toEqual([first, absorbed, second]);
});

test("a control block is left out of the timeline only if it came alone", () => {
  expect(isPlumbing(event("data-received", { contents: ["Control"] }))).toBe(true);
  expect(isPlumbing(event("data-received", { contents: ["eCall.MSD", "Control"] }))).toBe(false);
});
