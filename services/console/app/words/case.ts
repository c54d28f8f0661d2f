/** A case in words. */

import type { Case, DataStatus, Profile, Role, Route, Trigger } from "../api/case";
import { capital, compass, coordinates, distance, plain, regionName, wordFor } from "./format";

export type Tone = "danger" | "caution" | "good" | "accent" | "neutral";

export const TRIGGERS: Record<Trigger, string> = {
  automatic: "Crash",
  manual: "SOS button",
  test: "Test call",
};

export const PROFILES: Record<Profile, string> = {
  "ng-ecall": "NG-eCall",
  "ng-acn": "NG-ACN",
  voice: "Voice only",
};

const DATA_STATES: Record<DataStatus, { text: string; tone: Tone }> = {
  pending: { text: "Data sent, not yet confirmed", tone: "neutral" },
  acknowledged: { text: "Has the data", tone: "good" },
  rejected: { text: "Could not read the data", tone: "caution" },
  unacknowledged: { text: "Does not have the data", tone: "caution" },
};

export const dataState = ({ profile, data }: NonNullable<Case["psap"]>) =>
  // A PSAP that takes only voice is sent none.
  DATA_STATES[profile === "voice" && data === "pending" ? "unacknowledged" : data];

const FINDINGS = { gas: "Pressurised gas", high_delta_v: "High delta-v", unbelted: "Unbelted" };

export const findingName = (kind: string) => wordFor(FINDINGS, kind) ?? plain(kind);

const FUELS = { cng: "CNG", lpg: "LPG" };

export const fuelName = (fuel: string) => wordFor(FUELS, fuel) ?? plain(fuel);

/** UNECE categories, by how they begin. */
const CATEGORIES: [RegExp, string][] = [
  [/^m1/, "Passenger car"],
  [/^m[23]/, "Bus or coach"],
  [/^n1/, "Van"],
  [/^n[23]/, "Heavy goods vehicle"],
  [/^l[12]/, "Moped"],
  [/^l[34]/, "Motorcycle"],
  [/^l5/, "Motor tricycle"],
  [/^l[67]/, "Quadricycle"],
  [/^[or]$/, "Trailer"],
  [/^[st]$/, "Agricultural vehicle"],
  [/^g$/, "Off-road vehicle"],
  [/^sa$/, "Motor caravan"],
  [/^sb$/, "Armoured vehicle"],
  [/^sc$/, "Ambulance"],
  [/^sd$/, "Hearse"],
];

export function vehicleType({ report: { vehicle } }: Case): string | undefined {
  if (vehicle?.body && vehicle.body !== "other") return plain(vehicle.body);
  return CATEGORIES.find(([pattern]) => pattern.test(vehicle?.category ?? ""))?.[1];
}

/** "Blue Toyota Prius", or as much of that as is known. */
export function vehicleName(c: Case): string | undefined {
  const { colour, make, model } = c.report.vehicle ?? {};
  const type = vehicleType(c);
  const name = [make, model].filter(Boolean).join(" ");
  if (!colour) return name || type;
  return `${capital(colour)} ${name || (type ?? "vehicle").toLowerCase()}`;
}

const IN_TOWN_M = 1000;

export function nearTown(c: Case): string | undefined {
  const town = c.route?.place.town;
  if (!town) return undefined;
  if (town.distance_m < IN_TOWN_M) return town.name;
  return `${distance(town.distance_m)} ${compass(town.bearing)} of ${town.name}`;
}

/** The shortest name for where it is. */
export function placeName(c: Case): string {
  const { town, country } = c.route?.place ?? {};
  if (town) return [town.name, country].filter(Boolean).join(", ");
  return c.address ?? (c.position ? coordinates(c.position) : "Position unknown");
}

export function whyChosen(route: Route): string {
  const chosen = route.instead_of ?? route.psap;
  const unplaced = route.cautions.some(({ kind }) => kind === "position_unknown");
  const region = chosen.country ? regionName(chosen.country) : "the region";
  const reason = {
    pick: "Picked by an advisor.",
    lost: "The LoST server named it for this position.",
    area: "Its service area contains the position.",
    subdivision: `The vehicle is in ${region}, which it serves.`,
    country: `The vehicle is in ${region}, which it serves.`,
    default: `The default: ${unplaced ? "the position is unknown" : "no entry covers the position"}.`,
  }[route.rule];
  return route.instead_of ? `It stands in for ${chosen.name}, which is down.` : reason;
}

/** The PSAP that was dialled, or else the one that would be. */
export const chosenPsap = (c: Case) => c.psap ?? c.route?.psap;

export function psapName(c: Case, id: string | null): string {
  const known = [c.psap, c.route?.psap, c.route?.instead_of, ...(c.route?.fallbacks ?? [])];
  return known.find((psap) => psap?.id === id)?.name ?? id ?? "the PSAP";
}

/** What the occupants need of whoever speaks to them. */
export function needs(c: Case): string[] {
  const all = (c.report.persons ?? []).flatMap((person) => [
    person.hearing_impaired && "Hearing impaired",
    person.speech_impaired && "Speech impaired",
    person.mobility_impaired && "Mobility impaired",
    ...(person.conditions ?? []),
  ]);
  return [...new Set(all.filter((need) => typeof need === "string"))];
}

export const ROLE_NAMES: Record<Role, string> = {
  vehicle: "Vehicle",
  advisor: "Advisor",
  psap: "PSAP",
};

export function partyName(c: Case, { role, name }: { role: Role; name: string | null }): string {
  if (name === null) return ROLE_NAMES[role];
  return role === "psap" ? psapName(c, name) : name;
}
