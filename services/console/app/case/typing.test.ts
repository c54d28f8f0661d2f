import { expect, test } from "vitest";
import { keystrokes, splitLastLine } from "./typing";

test.each([
  ["", "Hi", "Hi"],
  ["Hi", "Hi there\n", " there\n"],
  ["Helo", "Hello", "\blo"],
  ["ok 👍", "ok 👎", "\b👎"],
  ["all", "", "\b\b\b"],
])("from %j to %j", (sent, typed, keys) => {
  expect(keystrokes(sent, typed)).toBe(keys);
});

test("finished lines are told from the one being typed", () => {
  expect(splitLastLine("one\ntwo\nthr")).toEqual(["one\ntwo\n", "thr"]);
  expect(splitLastLine("one")).toEqual(["", "one"]);
});
