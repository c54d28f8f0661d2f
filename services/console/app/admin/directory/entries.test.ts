import { expect, test } from "vitest";
import { opened, spliced, toEntry, toFeature, toGeometry } from "./entries";

const square = (size: number) => [
  [0, 0],
  [size, 0],
  [size, size],
  [0, size],
  [0, 0],
];

test("an operator's spelling is read, and their own properties survive a save", () => {
  const properties = {
    NAME: "Desk",
    Uri: "tel:+12025550100",
    Profile: "VOICE",
    DEFAULT: "yes",
    language: null,
    shift: "night",
  };
  expect(toFeature(toEntry({ id: 7, properties })).properties).toEqual({
    id: "7",
    name: "Desk",
    uri: "tel:+12025550100",
    profile: "voice",
    default: true,
    shift: "night",
  });
});

test("an area that is not changed is saved as it was, holes included", () => {
  const coordinates = [[square(4), square(1)], [square(2)]];
  expect(toGeometry(opened(coordinates))).toEqual({ type: "MultiPolygon", coordinates });
  expect(toGeometry([])).toBeNull();
});

test("an area of two corners is refused, and one of none is gone", () => {
  const outline = opened([[square(4), square(1)], [square(2)]]);
  expect(() => toGeometry(spliced(outline, [1, 0, 0], 2))).toThrow("three corners");
  expect(toGeometry(spliced(outline, [0, 0, 0], 4))).toEqual({
    type: "Polygon",
    coordinates: [square(2)],
  });
});
