/** The console's pages. To add one, write its component and name it here. */

import type { ComponentType } from "preact";
import { Audit } from "../admin/Audit";
import { Directory } from "../admin/directory/Directory";
import { Privacy } from "../admin/Privacy";
import { Subscribers } from "../admin/Subscribers";
import { Tokens } from "../admin/Tokens";
import { Users } from "../admin/Users";
import type { UserRole } from "../api/client";
import { Board } from "../board/Board";
import { Desk } from "../desk/Desk";
import { History } from "../history/History";
import { Reports } from "../reports/Reports";
import { Review } from "../review/Review";

export interface Page {
  /** The first part of its address. It reads any further parts from `address`. */
  path: string;
  title: string;
  /** Who is shown it. The gateway is what enforces that. */
  roles: UserRole[];
  /** Pages of one section share a place in the top bar, and have a row of their own below it. */
  section?: string;
  /** It has no place in the top bar, and is reached by links. */
  unlisted?: boolean;
  view: ComponentType;
}

const admin = { roles: ["admin"], section: "Administration" } satisfies Partial<Page>;

export const PAGES: Page[] = [
  { path: "cases", title: "Desk", roles: ["advisor"], view: Desk },
  { path: "history", title: "History", roles: ["advisor"], view: History },
  { path: "board", title: "Board", roles: ["supervisor"], view: Board },
  { path: "reports", title: "Reports", roles: ["supervisor"], view: Reports },
  { path: "review", title: "Review", roles: ["advisor"], unlisted: true, view: Review },
  { path: "users", title: "Users", ...admin, view: Users },
  { path: "tokens", title: "Tokens", ...admin, view: Tokens },
  { path: "subscribers", title: "Subscribers", ...admin, view: Subscribers },
  { path: "directory", title: "PSAP directory", ...admin, view: Directory },
  { path: "privacy", title: "Privacy", ...admin, view: Privacy },
  { path: "audit", title: "Audit log", roles: ["supervisor", "admin"], view: Audit },
];
