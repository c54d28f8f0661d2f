import type { Feature, Geometry, Position } from "geojson";
import type { LatLngTuple } from "leaflet";
import { useEffect, useMemo, useState } from "preact/hooks";
import { lands, polygonsOf, unbroken, type Land } from "./borders";

export type Area = Feature<Geometry | null, { country?: string | null } | null>;

/** The polygons of any geometry that a directory may hold. */
export function polygonsIn(geometry: Geometry | null | undefined): Position[][][] {
  if (geometry?.type === "GeometryCollection") return geometry.geometries.flatMap(polygonsIn);
  return geometry?.type === "Polygon" || geometry?.type === "MultiPolygon"
    ? polygonsOf(geometry)
    : [];
}

/** What a PSAP covers: its polygons, or else its country. A state or province has no outline here. */
export function coverage(area: Area | undefined, world: Land[]): LatLngTuple[][][] {
  if (area?.geometry) return polygonsIn(area.geometry).map((polygon) => polygon.map(unbroken));
  const country = area?.properties?.country?.toUpperCase();
  return country ? world.filter((land) => land.country === country).map(({ rings }) => rings) : [];
}

export function useWorld(): Land[] {
  const [world, setWorld] = useState<Land[]>([]);
  useEffect(() => void lands().then(setWorld), []);
  return world;
}

export function useCoverage(area: Area | undefined): LatLngTuple[][][] {
  const world = useWorld();
  return useMemo(() => coverage(area, world), [area, world]);
}
