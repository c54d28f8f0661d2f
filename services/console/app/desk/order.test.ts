import { expect, test } from "vitest";
import { sampleCase } from "../api/samples";
import { group } from "./order";

const ids = (cases: { id: string }[]) => cases.map(({ id }) => id);

test("the queue is in the order of priority, and then of waiting time", () => {
  const cases = (
    [
      ["oldest", "normal", "11:00:00"],
      // As text this sorts before the earlier time that has no fraction.
      ["later", "high", "12:00:00.5"],
      ["earlier", "high", "12:00:00"],
      ["newest", "critical", "12:30:00"],
    ] as const
  ).map(([id, priority, time]) =>
    sampleCase({ id, priority, opened_at: `2026-03-01T${time}Z`, waiting: true }),
  );
  expect(ids(group(cases, "desk1").waiting)).toEqual(["newest", "earlier", "later", "oldest"]);
});

test("each case is in one group, and a test call is in none", () => {
  const { waiting, mine, others } = group(
    [
      sampleCase({ id: "mine", advisor: "desk1" }),
      sampleCase({ id: "theirs", advisor: "desk2" }),
      sampleCase({ id: "test", trigger: "test" }),
    ],
    "desk1",
  );
  expect([waiting, mine, others].map(ids)).toEqual([[], ["mine"], ["theirs"]]);
});
