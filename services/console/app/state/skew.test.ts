import { expect, test } from "vitest";
import { Skew } from "./skew";

test("a delayed ping does not move the clock, and a clock that was set is followed", () => {
  const skew = new Skew();
  skew.observe(100_000, 40_010);
  skew.observe(102_000, 43_500);
  skew.observe(Number.NaN, 44_000);
  expect(skew.ms).toBe(59_990);
  for (let at = 104_000; at < 114_000; at += 2000) skew.observe(at, at + 10);
  expect(skew.ms).toBe(-10);
});
