import { expect, test } from "vitest";
import { compass, distance, duration, fold, languageName, regionName } from "./format";

test("durations, distances and directions", () => {
  expect([-5000, 59_999, 600_000, 3_661_000, 2e8].map(duration)).toEqual([
    "0:00",
    "0:59",
    "10:00",
    "1:01:01",
    "2 days",
  ]);
  expect([42.4, 154, 996, 2340, 23_400].map(distance)).toEqual([
    "42 m",
    "150 m",
    "1 km",
    "2.3 km",
    "23 km",
  ]);
  expect([0, 23, 350, -90].map(compass)).toEqual(["N", "NE", "N", "W"]);
});

test("a code that has no name is shown as it is", () => {
  expect(["de", "<not a tag>"].map(languageName)).toEqual(["German", "<not a tag>"]);
  expect(["FR", "US-CO"].map(regionName)).toEqual(["France", "US-CO"]);
});

test("a search ignores case and accents", () => {
  expect(fold(" MÜNCHEN")).toBe("munchen");
});
