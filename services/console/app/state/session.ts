import { computed, signal } from "@preact/signals";
import { adopt, checkSession, expired, get, post, request, session } from "../api/client";
import type { Session, UserRole } from "../api/client";

export interface Site {
  provider: string;
  tiles: { url: string; attribution: string | null; max_zoom: number | null } | null;
  outcomes: string[];
}

export interface SignInOptions {
  password: boolean;
  oidc: { name: string } | null;
}

const RETRY_MS = 1000;

export const site = signal<Site>({ provider: "", tiles: null, outcomes: [] });
export const start = signal<"loading" | "unreachable" | "ready">("loading");
export const me = computed(() => session.value?.name ?? "");

export function may(role: UserRole): boolean {
  const roles = session.value?.roles ?? [];
  return roles.includes(role) || (role === "advisor" && roles.includes("supervisor"));
}

/** Learns of the site and the user, and keeps trying until the gateway answers. */
export async function begin(): Promise<void> {
  const [found, known] = await Promise.all([
    get<Site>("/console").catch(() => null),
    checkSession(),
  ]);
  if (found && known) {
    site.value = found;
    start.value = "ready";
  } else {
    start.value = "unreachable";
    setTimeout(() => void begin(), RETRY_MS);
  }
}

export async function signIn(name: string, password: string): Promise<void> {
  adopt(await post<Session>("/session", { name, password }));
}

export async function signOut(): Promise<void> {
  // The check refreshes the CSRF token, and a sign-in that has ended needs no ending.
  await checkSession();
  if (!expired.peek()) await request("DELETE", "/session");
  sessionStorage.clear();
  location.replace("/");
}
