/** Shapes on a sphere, which is exact enough to draw with. */

import type { Case } from "../api/case";
import type { Position, Shape } from "../api/report";

const EARTH_RADIUS_M = 6_371_008.8;
const RADIANS = Math.PI / 180;
const ARC_STEPS = 72;

export function metresBetween(a: Position, b: Position): number {
  const half = (degrees: number) => Math.sin((degrees * RADIANS) / 2) ** 2;
  const across = Math.cos(a.latitude * RADIANS) * Math.cos(b.latitude * RADIANS);
  const haversine = half(b.latitude - a.latitude) + across * half(b.longitude - a.longitude);
  return 2 * EARTH_RADIUS_M * Math.asin(Math.min(1, Math.sqrt(haversine)));
}

/** The longitude runs on past 180°, so that a shape stays in one piece. */
export function moved(from: Position, bearing: number, metres: number): Position {
  const [start, arc, course] = [
    from.latitude * RADIANS,
    metres / EARTH_RADIUS_M,
    bearing * RADIANS,
  ];
  const end = Math.asin(
    Math.sin(start) * Math.cos(arc) + Math.cos(start) * Math.sin(arc) * Math.cos(course),
  );
  const turn = Math.atan2(
    Math.sin(course) * Math.sin(arc) * Math.cos(start),
    Math.cos(arc) - Math.sin(start) * Math.sin(end),
  );
  return { latitude: end / RADIANS, longitude: from.longitude + turn / RADIANS };
}

function arc(centre: Position, from: number, span: number, radius: (turned: number) => number) {
  return Array.from({ length: ARC_STEPS + 1 }, (_, step) => {
    const turned = (span * step) / ARC_STEPS;
    return moved(centre, from + turned, radius(turned * RADIANS));
  });
}

/** The edge of an RFC 5491 shape. Its angles are clockwise from north. A point has none. */
export function outline(shape: Shape): Position[] {
  switch (shape.kind) {
    case "point":
      return [];
    case "circle":
    case "sphere":
      return arc(shape.centre, 0, 360, () => shape.radius_m);
    case "ellipse":
    case "ellipsoid": {
      const { semi_major_m: a, semi_minor_m: b } = shape;
      const radius = (angle: number) =>
        (a * b) / Math.hypot(b * Math.cos(angle), a * Math.sin(angle)) || 0;
      return arc(shape.centre, shape.orientation, 360, radius);
    }
    case "arc_band": {
      const edge = (radius: number) =>
        arc(shape.centre, shape.start_angle, shape.opening_angle, () => radius);
      return [...edge(shape.outer_radius_m), ...edge(shape.inner_radius_m).reverse()];
    }
    case "polygon":
    case "prism":
      return shape.vertices;
  }
}

/** EN 15722: a position that an MSD vouches for is within this distance. */
const TRUSTED_M = 150;

export interface Uncertainty {
  areas: Position[][];
  /** The farthest from the position that the vehicle may be, if the data says. */
  metres?: number;
}

export function uncertainty({ position, locations, report }: Case): Uncertainty {
  if (!position) return { areas: [] };
  const areas = locations
    .map(({ shape }) => (shape ? outline(shape) : []))
    .filter((area) => area.length > 0);
  if (areas.length === 0 && report.position_trusted) {
    areas.push(outline({ kind: "circle", centre: position, radius_m: TRUSTED_M }));
  }
  const reach = areas.map((area) =>
    area.reduce((most, at) => Math.max(most, metresBetween(position, at)), 0),
  );
  return { areas, metres: reach.length > 0 ? Math.max(...reach) : undefined };
}

/** The roundest step that puts at most `most` lines across `span`. */
export function roundStep(span: number, most: number): number {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return ([1, 2, 5].find((factor) => span / (factor * power) <= most) ?? 10) * power;
}
