import { expect, test } from "vitest";
import { sampleCase } from "../api/samples";
import { metresBetween, moved, outline, roundStep, uncertainty } from "./geometry";

const centre = { latitude: 60, longitude: 179.999 };

test("a degree is 111.2 km northward, and half of that eastward at 60° north", () => {
  expect(moved(centre, 0, 111_195).latitude).toBeCloseTo(61, 4);
  expect(metresBetween(centre, { latitude: 60, longitude: -179.001 })).toBeCloseTo(55_597, -1);
});

test("an ellipse's long axis lies along its orientation, in one piece across 180°", () => {
  const edge = outline({
    kind: "ellipse",
    centre,
    semi_major_m: 1000,
    semi_minor_m: 100,
    orientation: 90,
  });
  const span = (values: number[]) => Math.max(...values) - Math.min(...values);
  expect(span(edge.map((at) => at.latitude)) * 111_195).toBeCloseTo(200, 0);
  expect(span(edge.map((at) => at.longitude)) * 55_597).toBeCloseTo(2000, 0);
});

test("an arc band keeps between its radii and within its angles", () => {
  const edge = outline({
    kind: "arc_band",
    centre,
    inner_radius_m: 500,
    outer_radius_m: 900,
    start_angle: 100,
    opening_angle: 60,
  });
  expect(new Set(edge.map((at) => Math.round(metresBetween(centre, at))))).toEqual(
    new Set([500, 900]),
  );
  expect(edge.every((at) => at.latitude < centre.latitude && at.longitude > centre.longitude)).toBe(
    true,
  );
});

test("no uncertainty is drawn that the data does not give", () => {
  expect(uncertainty(sampleCase({ position: centre })).metres).toBeUndefined();
  expect(
    uncertainty(sampleCase({ position: centre, report: { position_trusted: true } })).metres,
  ).toBeCloseTo(150);
});

test("graticule steps are round", () => {
  expect([roundStep(0.3, 4), roundStep(7, 4), roundStep(170, 4)]).toEqual([0.1, 2, 50]);
});
