/** Natural Earth's countries. They are for drawing: routing has its own, finer borders. */

import type { MultiPolygon, Polygon, Position } from "geojson";
import { latLngBounds, type LatLngBounds, type LatLngTuple } from "leaflet";
import { feature } from "topojson-client";
import type { GeometryCollection, Topology } from "topojson-specification";
import atlas from "world-atlas/countries-10m.json?url";

export interface Land {
  /** ISO 3166-1 alpha-2. */
  country?: string;
  rings: LatLngTuple[][];
  bounds: LatLngBounds;
}

let loading: Promise<Land[]> | undefined;

/** Every piece of land. Empty if the file can't be had, and then it is asked for again next time. */
export function lands(): Promise<Land[]> {
  return (loading ??= load().catch(() => {
    loading = undefined;
    return [];
  }));
}

async function load(): Promise<Land[]> {
  const topology = (await (await fetch(atlas)).json()) as Topology<{
    countries: GeometryCollection;
  }>;
  return feature(topology, topology.objects.countries).features.flatMap(({ id, geometry }) => {
    // Unicode's locale data knows each numeric country code as an alias of its letters.
    const country = id === undefined ? undefined : new Intl.Locale(`und-${id}`).region;
    return polygonsOf(geometry as Polygon | MultiPolygon).flatMap((polygon) => {
      const rings = polygon.map(unbroken);
      const bounds = latLngBounds(rings[0] ?? []);
      // Land that runs past the 180th meridian is drawn on both sides of the map.
      const shift = bounds.getEast() > 180 ? -360 : bounds.getWest() < -180 ? 360 : 0;
      if (shift === 0) return [{ country, rings, bounds }];
      const twin = rings.map((ring) => ring.map(([lat, lng]): LatLngTuple => [lat, lng + shift]));
      return [
        { country, rings, bounds },
        { country, rings: twin, bounds: latLngBounds(twin[0] ?? []) },
      ];
    });
  });
}

export const polygonsOf = (geometry: Polygon | MultiPolygon): Position[][][] =>
  geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates;

/** A GeoJSON ring in Leaflet's order, running on past 180° where it would jump. */
export function unbroken(ring: Position[]): LatLngTuple[] {
  let last: number | undefined;
  return ring.map(([longitude = 0, latitude = 0]) => {
    last = longitude + 360 * Math.round(((last ?? longitude) - longitude) / 360);
    return [latitude, last];
  });
}
