import { expect, test } from "vitest";
import type { Case, DataStatus } from "../api/case";
import { sampleCase, sampleLeg } from "../api/samples";
import { nextStep } from "./parties";

const [vehicle, psap] = [sampleLeg(1, "vehicle"), sampleLeg(3, "psap")];
const told = (data: DataStatus): Partial<Case> => ({
  psap: { id: "p", name: "P", profile: "ng-ecall", language: null, rule: null, data },
  psap_connected_at: "2026-03-01T12:00:05Z",
});
const step = (fields: Partial<Case>, inCall = true) =>
  nextStep(
    sampleCase({ advisor: "desk1", ...fields }),
    "desk1",
    inCall ? sampleCase({}).id : undefined,
  );

test.each<[string, Partial<Case>, boolean, string | null]>([
  ["nobody has it", { advisor: null }, false, "take"],
  ["another has it", { advisor: "desk2" }, false, null],
  ["it was handed to me", { legs: [vehicle] }, false, "join"],
  ["I am talking to the occupants", { legs: [vehicle] }, true, "bridge"],
  ["a crash has no voice", {}, true, "bridge"],
  ["a button's caller has gone", { trigger: "manual" }, true, "callback"],
  ["the PSAP rings", { legs: [vehicle, { ...psap, state: "ringing" }] }, true, null],
  [
    "the PSAP is left without the vehicle",
    { legs: [psap], ...told("acknowledged") },
    true,
    "callback",
  ],
  ["no PSAP can be reached", { legs: [vehicle], alert: "no PSAP" }, true, null],
  ["everyone has gone", told("acknowledged"), false, "close"],
])("the next step when %s", (_, fields, inCall, action) => {
  expect(step(fields, inCall)?.action).toBe(action);
});

test("a PSAP without the data is read the script", () => {
  expect(step({ legs: [vehicle, psap], ...told("rejected") })?.advice).toContain("script");
  expect(step({ legs: [vehicle, psap], ...told("acknowledged") })?.advice).not.toContain("script");
});

test("an advisor who is in another call is led back to it", () => {
  expect(nextStep(sampleCase({ advisor: null }), "desk1", "another")?.action).toBe("return");
});
