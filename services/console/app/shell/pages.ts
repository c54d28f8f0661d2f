/** The console's pages. To add one, write its component and name it here. */

import type { ComponentType } from "preact";
import { Audit } from "../admin/Audit";
import { Directory } from "../admin/directory/Directory";
import { Subscribers } from "../admin/Subscribers";
import { Tokens } from "../admin/Tokens";
import { Users } from "../admin/Users";
import type { UserRole } from "../api/client";
import { Board } from "../board/Board";
import { Desk } from "../desk/Desk";
import { History } from "../history/History";

export interface Page {
  /** The first part of its address. It reads any further parts from `address`. */
  path: string;
  title: string;
  /** Who is shown it. The gateway is what enforces that. */
  roles: UserRole[];
  /** Pages of one section share a place in the top bar, and have a row of their own below it. */
  section?: string;
  view: ComponentType;
}

const admin = { roles: ["admin"], section: "Administration" } satisfies Partial<Page>;

export const PAGES: Page[] = [
  { path: "cases", title: "Desk", roles: ["advisor"], view: Desk },
  { path: "history", title: "History", roles: ["advisor"], view: History },
  { path: "board", title: "Board", roles: ["supervisor"], view: Board },
  { path: "users", title: "Users", ...admin, view: Users },
  { path: "tokens", title: "Tokens", ...admin, view: Tokens },
  { path: "subscribers", title: "Subscribers", ...admin, view: Subscribers },
  { path: "directory", title: "PSAP directory", ...admin, view: Directory },
  { path: "audit", title: "Audit log", roles: ["supervisor", "admin"], view: Audit },
];
