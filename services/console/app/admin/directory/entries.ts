/** The directory's features, which operators' files spell in many ways, in one form to edit. */

import type { Feature, Geometry, Position } from "geojson";

export const FIELDS = ["id", "name", "uri", "profile", "language", "country", "fallback"] as const;

export type Entry = Record<(typeof FIELDS)[number], string> & {
  isDefault: boolean;
  geometry: Geometry | null;
  /** Properties that Mayday ignores. They are saved as they were. */
  others: Record<string, unknown>;
};

export type Stored = Feature<Geometry | null, Record<string, unknown> | null>;

const KNOWN: string[] = [...FIELDS, "default"];

export function toEntry({ id, geometry, properties }: Partial<Stored>): Entry {
  const all = Object.entries(properties ?? {});
  const text = (name: string) => {
    const value = all.find(([key]) => key.toLowerCase() === name)?.[1];
    return ["string", "number", "boolean"].includes(typeof value) ? String(value).trim() : "";
  };
  return {
    id: text("id") || String(id ?? ""),
    name: text("name"),
    uri: text("uri"),
    profile: text("profile").toLowerCase(),
    language: text("language"),
    country: text("country").toUpperCase(),
    fallback: text("fallback"),
    isDefault: ["true", "1", "yes"].includes(text("default").toLowerCase()),
    geometry: geometry ?? null,
    others: Object.fromEntries(all.filter(([key]) => !KNOWN.includes(key.toLowerCase()))),
  };
}

export function toFeature(entry: Entry): Stored {
  const given = FIELDS.filter((name) => entry[name]).map((name) => [name, entry[name]] as const);
  const properties = {
    ...entry.others,
    ...Object.fromEntries(given),
    ...(entry.isDefault && { default: true }),
  };
  return { type: "Feature", properties, geometry: entry.geometry };
}

/** Polygons whose rings do not repeat their first corner, as they are while being edited. */
export type Outline = Position[][][];

export function opened(polygons: Position[][][]): Outline {
  const isClosed = (ring: Position[]) => ring.length > 1 && String(ring[0]) === String(ring.at(-1));
  return polygons.map((rings) => rings.map((ring) => (isClosed(ring) ? ring.slice(0, -1) : ring)));
}

export function toGeometry(outline: Outline): Geometry | null {
  const polygons = outline
    .filter(([edge = []]) => edge.length > 0)
    .map((rings) => rings.map((ring) => [...ring, ...ring.slice(0, 1)]));
  if (polygons.flat().some((ring) => ring.length < 4))
    throw new Error("An area needs at least three corners.");
  const [only] = polygons;
  if (!only) return null;
  return polygons.length > 1
    ? { type: "MultiPolygon", coordinates: polygons }
    : { type: "Polygon", coordinates: only };
}

export type Corner = [polygon: number, ring: number, index: number];

/** Like `Array.splice` on one ring. A ring with no corner left goes, and an outer one takes its holes. */
export function spliced(
  outline: Outline,
  [polygon, ring, index]: Corner,
  remove: number,
  ...add: Position[]
): Outline {
  return outline
    .map((rings, at) =>
      at === polygon
        ? rings.with(ring, (rings[ring] ?? []).toSpliced(index, remove, ...add))
        : rings,
    )
    .filter(([edge = []]) => edge.length > 0)
    .map((rings) => rings.filter((each) => each.length > 0));
}
