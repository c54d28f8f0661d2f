import { command } from "../state/commands";
import { openCases } from "../state/live";
import { me } from "../state/session";
import { callCase, muted } from "../voice/call";
import { ownLeg } from "./parties";

/** The browser's microphone goes off at once. The gateway is told too, so that others see it. */
export async function setOwnMute(id: string, wanted: boolean): Promise<void> {
  if (callCase.peek() === id) muted.value = wanted;
  const c = openCases.peek().get(id);
  const leg = c && ownLeg(c, me.peek());
  if (leg && leg.muted !== wanted) await command(id, `legs/${leg.id}/mute`, { muted: wanted });
}
