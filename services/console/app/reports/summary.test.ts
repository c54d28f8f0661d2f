import { expect, test } from "vitest";
import { daysBetween, share } from "./summary";

test("the days of a period, across a month's end", () => {
  expect(daysBetween("2028-02-28", "2028-03-01")).toEqual([
    "2028-02-28",
    "2028-02-29",
    "2028-03-01",
  ]);
  expect(daysBetween("2028-03-02", "2028-03-01")).toEqual([]);
  expect(daysBetween("", "2028-03-01")).toEqual([]);
});

test("a share of nothing is unknown", () => {
  expect([share(1, 3), share(0, 0)]).toEqual(["33%", undefined]);
});
