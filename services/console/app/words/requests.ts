/** Requests to a vehicle (RFC 8148 §9.1), and their results, in words. */

import type { VehicleRequest } from "../api/case";
import { capital, plain, wordFor } from "./format";

const LAMPS = {
  head: "headlights",
  interior: "interior light",
  "fog-front": "front fog lights",
  "fog-rear": "rear fog lights",
  brake: "brake lights",
  "brake-center": "centre brake light",
  "position-front": "front position lights",
  "position-rear": "rear position lights",
  "turn-left": "left indicators",
  "turn-right": "right indicators",
  hazard: "hazard lights",
};

export const lampName = (id: string) => wordFor(LAMPS, id) ?? `${id} lamp`;

export function requestName(request: VehicleRequest): string {
  const { action, element_id: element, requested_state: state } = request;
  switch (action) {
    case "send-data":
      return "Send fresh data";
    case "honk":
      return "Sound the horn";
    case "lamp": {
      const lamp = lampName(element ?? "a");
      return state === "flash" ? `Flash ${lamp}` : `${capital(lamp)} ${state ?? ""}`.trim();
    }
    case "door-lock":
      return state === "locked" ? "Lock the doors" : "Unlock the doors";
    case "enable-camera":
      return element ? `Turn on the ${element} camera` : "Turn on a camera";
    case "msg-static":
      return "Show a standard message";
    case "msg-dynamic":
      return request.text ? `Show “${request.text}”` : "Show a message";
    default:
      return plain(action);
  }
}

const REASONS = {
  damaged: "the part is damaged",
  "data-unsupported": "the vehicle can’t send that data",
  "security-failure": "not permitted",
  unable: "the vehicle was unable to",
  unsupported: "the vehicle does not support it",
};

export function failure(reason?: string | null, details?: string | null): string {
  const why = wordFor(REASONS, reason) ?? reason ?? "no reason given";
  return details ? `${why} (${details})` : why;
}
