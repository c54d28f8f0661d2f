import { expect, test } from "vitest";
import { layOut } from "./tracks";

const track = { url: "", pauses: [] };
const at = (second: number) => `2026-03-01T12:00:${second}Z`;

test("a party that rejoins keeps its lane, and every time counts from the first track", () => {
  const { length, lanes } = layOut([
    {
      ...track,
      leg: 2,
      role: "advisor",
      name: "desk1",
      started_at: at(15),
      ended_at: at(20),
      gaps: [],
    },
    {
      ...track,
      leg: 1,
      role: "vehicle",
      name: null,
      started_at: at(10),
      ended_at: at(40),
      gaps: [{ from: at(20), to: at(21) }],
    },
    {
      ...track,
      leg: 3,
      role: "advisor",
      name: "desk1",
      started_at: at(22),
      ended_at: at(35),
      gaps: [],
    },
  ]);
  expect(length).toBe(30);
  expect(lanes.map(({ pieces }) => pieces)).toMatchObject([
    [{ leg: 1, from: 0, to: 30, gaps: [{ from: 10, to: 11 }] }],
    [
      { leg: 2, from: 5, to: 10, gaps: [] },
      { leg: 3, from: 12, to: 25, gaps: [] },
    ],
  ]);
});
