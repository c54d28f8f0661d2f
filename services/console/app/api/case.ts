import type { Location, Position, Report } from "./report";

export type Priority = "test" | "normal" | "high" | "critical";
export type Trigger = "automatic" | "manual" | "test";
export type Role = "vehicle" | "advisor" | "psap";
export type Profile = "ng-ecall" | "ng-acn" | "voice";
export type DataStatus = "pending" | "acknowledged" | "rejected" | "unacknowledged";
export type Rule = "pick" | "lost" | "area" | "subdivision" | "country" | "default";

export interface Leg {
  id: number;
  role: Role;
  state: "ringing" | "connected" | "ended";
  since: string;
  /** The advisor's name or the PSAP's id. */
  name: string | null;
  /** Why it ended. */
  cause?: string | null;
  muted?: boolean;
  held?: boolean;
  /** No media arrives from it. */
  silent?: boolean;
  via?: "sip" | "browser";
  media?: { codec: string; encryption: string | null; text: boolean; on_hold?: boolean } | null;
  quality?: { loss_percent: number; jitter_ms: number; round_trip_ms: number | null } | null;
}

export interface Psap {
  id: string;
  name: string;
  profile: Profile;
  language: string | null;
  country?: string | null;
}

export interface Route {
  psap: Psap;
  rule: Rule;
  fallbacks: Psap[];
  place: {
    country: string | null;
    subdivision: string | null;
    /** `bearing` is from the town to the position. */
    town: { name: string; distance_m: number; bearing: number } | null;
  };
  cautions: { kind: string; psap?: Psap }[];
  instead_of?: Psap;
}

export interface Capability {
  action: string;
  supported_values?: string[];
  /** The highest static message. */
  int_id?: number;
}

export interface VehicleRequest {
  action: string;
  datatype?: string;
  int_id?: number;
  element_id?: string | null;
  requested_state?: string | null;
  text?: string;
}

export interface TrackedRequest extends VehicleRequest {
  id: string | number;
  by: string;
  at: string;
  state: "pending" | "succeeded" | "failed";
  reason: string | null;
  details: string | null;
}

export interface Subscriber {
  vin?: string | null;
  number?: string | null;
  make?: string | null;
  model?: string | null;
  colour?: string | null;
  plate?: string | null;
  fuel?: string[];
  language?: string | null;
  name?: string | null;
  contacts?: { name?: string | null; phone: string }[];
  share_with_psap?: boolean;
}

export interface Finding {
  kind: string;
  reason: string;
}

export interface TextLine {
  role: Role;
  name: string | null;
  at: string;
  text: string;
  finished: boolean;
}

export interface Case {
  id: string;
  state: "open" | "closed";
  trigger: Trigger;
  priority: Priority;
  opened_at: string;
  closed_at: string | null;
  outcome: string | null;
  merged_into: string | null;
  merged: string[];
  caller: string | null;
  vin: string | null;
  position: Position | null;
  heading: number | null;
  occupants: number | null;
  address: string | null;
  language: string | null;
  hazards: Finding[];
  severity: Finding[];
  warnings: string[];
  alert: string | null;
  bridges_at: string | null;
  route: Route | null;
  psap: (Psap & { rule: Rule | null; data: DataStatus }) | null;
  script: { language: string; text: string } | null;
  legs: Leg[];
  calling_back: boolean;
  capabilities: Capability[];
  subscriber: Subscriber | null;
  report: Report;
  locations: Location[];
  additional_data: unknown[];
  references: unknown[];
  advisor?: string | null;
  waiting?: boolean;
  /** The advisors whose browsers the case is waiting for. */
  reconnecting?: string[];
  notes?: { at: string; author: string; text: string }[];
  transcript?: TextLine[];
  camera?: boolean;
  requests?: TrackedRequest[];
  answered_at?: string | null;
  psap_connected_at?: string | null;
}

/** Which other fields it has depends on its `kind`. */
export interface CaseEvent {
  at: string;
  kind: string;
  actor: string;
  event_id?: string | number;
  /** The absorbed case that it happened in. */
  from_case?: string;
  [field: string]: unknown;
}

export interface Advisor {
  name: string;
  since: string;
  cases: string[];
}
