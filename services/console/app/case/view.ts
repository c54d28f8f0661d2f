import type { Case } from "../api/case";

/** What each part of the case screen is given. */
export interface CaseView {
  c: Case;
  /** Whether this user is offered the commands. */
  actionable: boolean;
}
