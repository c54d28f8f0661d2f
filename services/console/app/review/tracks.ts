/** A recording's tracks, laid out on one axis of seconds. */

import type { Role } from "../api/case";

interface Period {
  from: string;
  to: string;
}

export interface Track {
  leg: number;
  role: Role;
  name: string | null;
  started_at: string;
  ended_at: string;
  /** Its audio, at the length that it had when it was listed. */
  url: string;
  /** What was lost. */
  gaps: Period[];
  /** What was left out on purpose, while the party was muted or on hold. */
  pauses: Period[];
}

export interface Span {
  from: number;
  to: number;
}

/** One party. It has a piece for each time that it joined. */
export interface Lane {
  role: Role;
  name: string | null;
  pieces: (Span & { leg: number; url: string; gaps: Span[]; pauses: Span[] })[];
}

const ORDER: Role[] = ["vehicle", "advisor", "psap"];

export function layOut(tracks: Track[]): { start: number; length: number; lanes: Lane[] } {
  const start = Math.min(...tracks.map((track) => Date.parse(track.started_at)));
  const span = ({ from, to }: Period) => ({
    from: (Date.parse(from) - start) / 1000,
    to: (Date.parse(to) - start) / 1000,
  });
  const lanes: Lane[] = [];
  for (const { leg, role, name, url, started_at: from, ended_at: to, gaps, pauses } of tracks) {
    const piece = {
      leg,
      url,
      ...span({ from, to }),
      gaps: gaps.map(span),
      pauses: pauses.map(span),
    };
    const lane = lanes.find((each) => each.role === role && each.name === name);
    if (lane) lane.pieces.push(piece);
    else lanes.push({ role, name, pieces: [piece] });
  }
  lanes.sort((a, b) => ORDER.indexOf(a.role) - ORDER.indexOf(b.role));
  return {
    start,
    length: Math.max(...lanes.flatMap(({ pieces }) => pieces.map(({ to }) => to))),
    lanes,
  };
}
