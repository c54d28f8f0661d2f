/** What a report says of the crash and the occupants, ready to draw. `undefined` is unknown. */

import type { Pulse, Report, Seat } from "../api/report";
import { capital, wordFor } from "../words/format";

/** Where traffic keeps left. No vehicle says which side its driver sits on, so this is a guess. */
const RIGHT_HAND_DRIVE = new Set(
  "AU BD BN BW CY GB GG HK ID IE IM IN JE JM JP KE LK MO MT MU MY MZ NA NP NZ PK SG TH TT TZ UG ZA ZM ZW".split(
    " ",
  ),
);

export const driverSitsRight = (country?: string | null) => RIGHT_HAND_DRIVE.has(country ?? "");

/** Where the force came from, as on a clock. */
export function clockOf({ direction, impact }: Pulse, driverRight: boolean): number | undefined {
  if (direction !== undefined && direction >= 1 && direction <= 12) return direction;
  const [driver_side, other_side] = driverRight ? [3, 9] : [9, 3];
  return wordFor({ front: 12, rear: 6, driver_side, other_side }, impact);
}

const SIDES = [
  "front",
  "front right",
  "front right",
  "right",
  "rear right",
  "rear right",
  "rear",
  "rear left",
  "rear left",
  "left",
  "front left",
  "front left",
];
const IMPACTS = {
  front: "front",
  rear: "rear",
  driver_side: "driver’s side",
  other_side: "passenger’s side",
  no_impact: "none",
  other: "elsewhere",
};

export function impactWords({ direction, impact, delta_v }: Pulse): string {
  const clock = direction !== undefined && direction >= 1 && direction <= 12;
  const side = clock ? `${SIDES[direction % 12]}, ${direction} o’clock` : wordFor(IMPACTS, impact);
  const change =
    delta_v && `Δv\u00a0${Math.round(delta_v.value)}\u00a0${delta_v.unit ?? "(no unit)"}`;
  return [capital(side ?? "direction unknown"), change].filter(Boolean).join(" · ");
}

/** A belt that is not monitored reads as unfastened whatever the truth. */
export const isBelted = (seat?: Seat) =>
  seat?.belt_monitored === false ? undefined : seat?.belt_fastened;

export function beltWords({ seats = [] }: Report): string | undefined {
  const taken = seats.filter(({ occupied }) => occupied !== false);
  const tally = (state?: boolean) =>
    taken.filter((seat) => isBelted(seat) === state && (state === true || seat.occupied)).length;
  const parts = [
    [tally(false), "unfastened"],
    [tally(true), "fastened"],
    [tally(undefined), "unknown"],
  ] as const;
  const words = parts.filter(([number]) => number > 0).map((part) => part.join(" "));
  return words.length > 0 ? words.join(", ") : undefined;
}

export function isDeployed({ airbags = [] }: Report, ...kinds: string[]): boolean | undefined {
  const known = airbags.filter(
    ({ kind, deployed }) => deployed !== undefined && kinds.includes(kind ?? ""),
  );
  return known.length > 0 ? known.some(({ deployed }) => deployed) : undefined;
}

export function airbagWords({ airbags = [] }: Report): string | undefined {
  const deployed = airbags.filter((airbag) => airbag.deployed);
  if (deployed.length === 0) {
    return airbags.some((airbag) => airbag.deployed === false)
      ? "None reported deployed"
      : undefined;
  }
  const kinds = new Set(deployed.flatMap(({ kind }) => kind?.replace("_", " ") ?? []));
  return kinds.size > 0 ? `Deployed: ${[...kinds].join(", ")}` : "Deployed";
}

const RESTS = {
  normal: "On its wheels",
  driver_side: "On the driver’s side",
  passenger_side: "On the passenger’s side",
  roof: "On its roof",
  front: "On its nose",
  rear: "On its tail",
};

export function restWords({ final_rest, rollover }: Report): string | undefined {
  const rest = wordFor(RESTS, final_rest);
  return rollover ? ["Rolled over", rest?.toLowerCase()].filter(Boolean).join(", ") : rest;
}
