import type { Case, Priority } from "../api/case";

const RANK: Record<Priority, number> = { critical: 0, high: 1, normal: 2, test: 3 };

/** The highest priority first, and within it whoever has waited longest. */
export function byUrgency(a: Case, b: Case): number {
  const waited = Date.parse(a.opened_at) - Date.parse(b.opened_at);
  return RANK[a.priority] - RANK[b.priority] || waited || a.id.localeCompare(b.id);
}

export interface Groups {
  waiting: Case[];
  mine: Case[];
  /** With another advisor, or with a PSAP and needing nobody. */
  others: Case[];
}

export function group(cases: Iterable<Case>, me: string): Groups {
  const real = [...cases].filter(({ trigger }) => trigger !== "test").sort(byUrgency);
  return {
    waiting: real.filter((c) => c.waiting),
    mine: real.filter((c) => !c.waiting && c.advisor === me),
    others: real.filter((c) => !c.waiting && c.advisor !== me),
  };
}
