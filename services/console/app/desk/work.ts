/** Taking a case and getting into its call. */

import { computed, signal } from "@preact/signals";
import { ApiError } from "../api/client";
import { ownLeg } from "../case/parties";
import { go } from "../state/address";
import { command } from "../state/commands";
import { openCases } from "../state/live";
import { preferences } from "../state/preferences";
import { me } from "../state/session";
import { callCase, joinByBrowser, trouble } from "../voice/call";
import { group } from "./order";

export const groups = computed(() => group(openCases.value.values(), me.value));

/** The case in whose call the advisor is, by browser or by phone. */
export const engagedIn = computed(
  () => callCase.value ?? [...openCases.value.values()].find((c) => ownLeg(c, me.value))?.id,
);

/** The case for which the advisor is being asked for a phone's address. */
export const askingForPhone = signal<string | null>(null);

function requireFreeLine(id?: string): void {
  const engaged = engagedIn.peek();
  if (engaged !== undefined && engaged !== id) {
    throw new Error("You are in another call. Leave it, hand it over or close it first.");
  }
}

export async function join(id: string): Promise<void> {
  requireFreeLine(id);
  const phone = preferences.phone.peek().trim();
  // Not waited for: it goes on trying, and reports for itself.
  if (preferences.voice.peek() === "browser") void joinByBrowser(id);
  else if (phone) await joinByPhone(id, phone);
  else askingForPhone.value = id;
}

export async function joinByPhone(id: string, phone: string): Promise<void> {
  await command(id, "join", { phone });
  trouble.value = askingForPhone.value = null;
}

async function claim(id: string, force: boolean): Promise<void> {
  await command(id, "take", force ? { force } : {});
  go("cases", id);
}

export async function take(id: string, force = false): Promise<void> {
  requireFreeLine(id);
  await claim(id, force);
  await join(id);
}

/** Takes the most urgent case that nobody else gets to first. */
export async function takeNext(): Promise<void> {
  requireFreeLine();
  for (const { id } of groups.peek().waiting) {
    try {
      await claim(id, false);
    } catch (error) {
      if (error instanceof ApiError && error.status === 409) continue;
      throw error;
    }
    return join(id);
  }
  throw new Error("Another advisor got there first. Nothing else is waiting.");
}
