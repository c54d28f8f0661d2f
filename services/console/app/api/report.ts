/** What a vehicle said. A field that is absent is unknown, never "no". */

export interface Position {
  latitude: number;
  longitude: number;
}

export interface Measure {
  value: number;
  unit?: string;
}

export interface Seat {
  position?: string;
  occupied?: boolean;
  belt_fastened?: boolean;
  belt_monitored?: boolean;
}

export interface Pulse {
  delta_v?: Measure;
  /** The principal direction of force, as on a clock. */
  direction?: number;
  impact?: string;
  rollover_quarter_turns?: number;
}

export interface Person {
  name?: string;
  language?: string;
  hearing_impaired?: boolean;
  mobility_impaired?: boolean;
  speech_impaired?: boolean;
  conditions?: string[];
}

export interface Report {
  vehicle?: {
    category?: string;
    body?: string;
    make?: string;
    model?: string;
    year?: number;
    colour?: string;
    plate?: string;
    propulsion?: string[];
  };
  position_trusted?: boolean;
  /** The latest first. */
  earlier_positions?: Position[];
  seats?: Seat[];
  airbags?: { kind?: string; deployed?: boolean }[];
  pulses?: Pulse[];
  rollover?: boolean;
  final_rest?: string;
  persons?: Person[];
}

/** The shapes of RFC 5491. */
export type Shape =
  | { kind: "point"; position: Position }
  | { kind: "circle" | "sphere"; centre: Position; radius_m: number }
  | {
      kind: "ellipse" | "ellipsoid";
      centre: Position;
      semi_major_m: number;
      semi_minor_m: number;
      orientation: number;
    }
  | {
      kind: "arc_band";
      centre: Position;
      inner_radius_m: number;
      outer_radius_m: number;
      start_angle: number;
      opening_angle: number;
    }
  | { kind: "polygon" | "prism"; vertices: Position[] };

export interface Location {
  shape?: Shape;
}
