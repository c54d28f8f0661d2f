/** Cases for the unit tests. */

import type { Case, Leg, Role } from "./case";

export function sampleCase(fields: Partial<Case> = {}): Case {
  return {
    id: "a",
    state: "open",
    trigger: "automatic",
    priority: "high",
    opened_at: "2026-03-01T12:00:00Z",
    closed_at: null,
    outcome: null,
    merged_into: null,
    merged: [],
    caller: null,
    vin: null,
    position: null,
    heading: null,
    occupants: null,
    address: null,
    language: null,
    hazards: [],
    severity: [],
    warnings: [],
    alert: null,
    bridges_at: null,
    route: null,
    psap: null,
    script: null,
    legs: [],
    calling_back: false,
    capabilities: [],
    subscriber: null,
    report: {},
    locations: [],
    additional_data: [],
    references: [],
    ...fields,
  };
}

export function sampleLeg(id: number, role: Role, fields: Partial<Leg> = {}): Leg {
  return { id, role, state: "connected", since: "2026-03-01T12:00:00Z", name: null, ...fields };
}
