import type { Case } from "../api/case";
import { path, post } from "../api/client";
import { openCases, staleSince, update } from "./live";

/** Sends one of a case's commands, such as `bridge` or `legs/2/mute`. */
export async function command(id: string, name: string, body: object = {}): Promise<Case> {
  const before = openCases.peek().get(id);
  const after = await post<Case>(`${path`/cases/${id}`}/${name}`, body);
  // What the stream has brought meanwhile may be newer than this answer.
  if (openCases.peek().get(id) === before || staleSince.peek() !== null) update(after);
  return after;
}
