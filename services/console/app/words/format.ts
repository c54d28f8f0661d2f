/** Numbers, times and codes, as an advisor reads them. */

import type { Position } from "../api/report";

const two = (number: number) => String(number).padStart(2, "0");

/** `m:ss`, then `h:mm:ss`, then days. Never negative. */
export function duration(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (hours >= 48) return `${Math.floor(hours / 24)} days`;
  return `${hours > 0 ? `${hours}:${two(minutes % 60)}` : minutes}:${two(seconds % 60)}`;
}

/** Local, on the 24-hour clock. */
export function timeOfDay(time: string | number): string {
  const at = new Date(time);
  return [at.getHours(), at.getMinutes(), at.getSeconds()].map(two).join(":");
}

export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** A spreadsheet that writes decimal commas splits its CSV at semicolons. */
export const delimiter = (1.5).toLocaleString().includes(",") ? "semicolon" : "comma";

export function dateAndTime(time: string | number): string {
  const at = new Date(time);
  return `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())} ${timeOfDay(time)}`;
}

export function distance(metres: number): string {
  if (metres < 995) return `${metres < 100 ? Math.round(metres) : Math.round(metres / 10) * 10} m`;
  return `${Number((metres / 1000).toFixed(metres < 10_000 ? 1 : 0))} km`;
}

const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

export function compass(degrees: number): string {
  return POINTS[Math.round((((degrees % 360) + 360) % 360) / 45) % 8] ?? "";
}

export function coordinates({ latitude, longitude }: Position): string {
  return `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

export const capital = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

/** `false-alarm` as "False alarm". */
export const plain = (code: string) => capital(code.replace(/[-_]/g, " "));

export const count = (number: number, noun: string) =>
  `${number} ${noun}${number === 1 ? "" : "s"}`;

/** Looks up a code that came from outside, where `constructor` is a code like any other. */
export function wordFor<T>(words: Record<string, T>, code: string | null | undefined) {
  return code != null && Object.hasOwn(words, code) ? words[code] : undefined;
}

function namer(type: "language" | "region"): (code: string) => string {
  const names = new Intl.DisplayNames("en", { type });
  return (code) => {
    try {
      return names.of(code) ?? code;
    } catch {
      return code;
    }
  };
}

export const languageName = namer("language");
export const regionName = namer("region");

/** Text for searching, in which "munchen" finds "München". */
export const fold = (text: string) =>
  text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
