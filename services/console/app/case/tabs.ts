/** The tabs of a case's record. To add one, write its component and name it here. */

import type { ComponentType } from "preact";
import type { Case } from "../api/case";
import type { UserRole } from "../api/client";
import type { Key } from "../shell/keys";
import { AllData } from "./AllData";
import { LiveText } from "./LiveText";
import { Notes } from "./Notes";
import { SubscriberTab } from "./SubscriberTab";
import { Timeline } from "./Timeline";
import type { CaseView } from "./view";

export interface Tab {
  title: string;
  view: ComponentType<CaseView>;
  hotkey?: Key;
  /** Who is shown it, if not every advisor. */
  role?: UserRole;
  /** The number beside its title. */
  count?: (c: Case) => number | undefined;
}

export const TIMELINE: Tab = { title: "Timeline", view: Timeline, hotkey: "e" };
export const TEXT: Tab = {
  title: "Text",
  view: LiveText,
  hotkey: "w",
  count: (c) => c.transcript?.length,
};

export const TABS: Tab[] = [
  TIMELINE,
  { title: "Notes", view: Notes, hotkey: "n", count: (c) => c.notes?.length },
  TEXT,
  { title: "Subscriber", view: SubscriberTab, hotkey: "s" },
  { title: "Data", view: AllData, hotkey: "d" },
];
