import { expect, test } from "vitest";
import type { Case } from "../api/case";
import { sampleCase, sampleLeg } from "../api/samples";
import { Flow, judge } from "./recovery";

const own = sampleLeg(2, "advisor", { name: "desk1" });
const ended = (cause: string) => ({ ...own, state: "ended" as const, cause });

test.each<[string, Partial<Case>, string]>([
  ["a connected leg", { legs: [own] }, "nothing"],
  ["a view from before the leg", { legs: [] }, "nothing"],
  ["a failover", { legs: [ended("released")], reconnecting: ["desk1"] }, "offer"],
  ["an outage longer than the grace", { legs: [ended("lost")] }, "offer"],
  ["being dropped", { legs: [ended("dropped")], reconnecting: ["desk2"] }, "stop"],
  ["a second window", { legs: [ended("lost"), { ...own, id: 3 }] }, "stop"],
  ["the close", { state: "closed", legs: [ended("lost")] }, "stop"],
  ["a merge", { state: "closed", merged_into: "b", legs: [ended("released")] }, "follow"],
])("what the voice does after %s", (_, fields, verdict) => {
  expect(judge(sampleCase(fields), 2, "desk1").do).toBe(verdict);
});

test("audio has five seconds to begin, and may then pause for one", () => {
  expect(new Flow(0).observe(0, 4900)).toBe("waiting");
  expect(new Flow(0).observe(0, 5100)).toBe("stopped");
  const flow = new Flow(0);
  expect(flow.observe(10, 300)).toBe("flowing");
  expect(flow.observe(10, 1250)).toBe("flowing");
  expect(flow.observe(10, 1350)).toBe("stopped");
});

test("a page that was frozen does not take that for silence", () => {
  const flow = new Flow(0);
  flow.observe(10, 200);
  expect(flow.observe(500, 10_000)).toBe("flowing");
});
