export interface Times {
  median: number;
  p90: number;
}

export interface Row {
  key: string | null;
  cases: number;
  automatic: number;
  manual: number;
  test: number;
  outcomes: Record<string, number>;
  answered: number;
  reached_psap: number;
  acknowledged: number;
  seconds_to_answer: Times | null;
  seconds_to_psap: Times | null;
}

export interface Summary {
  rows: Row[];
  total: Row;
}

const DAY_MS = 86_400_000;
const MAX_DAYS = 3660;

/** Every day from the first to the last, so that a quiet one is a gap in the chart and not a jump. */
export function daysBetween(first: string, last: string): string[] {
  const [from, to] = [Date.parse(first), Date.parse(last)];
  const length = Math.min(MAX_DAYS, (to - from) / DAY_MS + 1);
  return Array.from({ length }, (_, index) =>
    new Date(to - (length - 1 - index) * DAY_MS).toISOString().slice(0, 10),
  );
}

export const seconds = (value?: number) =>
  value === undefined ? undefined : `${value.toFixed(value < 10 ? 1 : 0)} s`;

export const share = (part: number, whole: number) =>
  whole > 0 ? `${Math.round((100 * part) / whole)}%` : undefined;
