import { signal } from "@preact/signals";

export const API = "/api/v1";
const PATIENCE_MS = 15_000;

export type UserRole = "advisor" | "supervisor" | "admin";

export interface Session {
  name: string;
  roles: UserRole[];
  csrf: string;
  expires_at: string;
  local: boolean;
}

/** Stays set when the sign-in runs out, so that the page and its call carry on. */
export const session = signal<Session | null>(null);
export const expired = signal(false);

/** A refusal, or with status 0 the lack of any answer. The message is fit to show. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Options {
  body?: unknown;
  headers?: Record<string, string>;
  patience?: number;
}

/** Sends a request and returns its successful response. A `Blob` body goes as it is. */
export async function send(method: string, path: string, options: Options = {}): Promise<Response> {
  const csrf = session.peek()?.csrf;
  const { body, headers, patience = PATIENCE_MS } = options;
  const response = await fetch(API + path, {
    method,
    headers: {
      ...(body !== undefined && { "Content-Type": "application/json" }),
      ...(csrf !== undefined && { "X-CSRF-Token": csrf }),
      ...headers,
    },
    body: body instanceof Blob || body === undefined ? body : JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(patience),
  }).catch(() => {
    const doubt = method === "GET" ? "" : " Check whether this took effect, then try again.";
    throw new ApiError(0, `The gateway did not answer.${doubt}`);
  });
  if (response.ok) return response;
  if (csrf !== undefined && path !== "/session" && [401, 403].includes(response.status)) {
    // Another tab may have signed in again, which changes the token.
    await checkSession();
    if (session.peek()?.csrf !== csrf) return send(method, path, options);
    if (expired.peek()) throw new ApiError(401, "Your sign-in has ended. Sign in and try again.");
  }
  throw new ApiError(response.status, await explain(response));
}

export async function request<T>(method: string, path: string, options?: Options): Promise<T> {
  const text = await (await send(method, path, options)).text();
  return (text ? JSON.parse(text) : undefined) as T;
}

export const get = <T>(path: string) => request<T>("GET", path);
export const post = <T>(path: string, body: unknown = {}) => request<T>("POST", path, { body });

/** Asks who is signed in. False if the gateway could not say. */
export async function checkSession(): Promise<boolean> {
  try {
    adopt(await get<Session>("/session"));
    return true;
  } catch (error) {
    const signedOut = error instanceof ApiError && error.status === 401;
    if (signedOut && session.peek()) expired.value = true;
    return signedOut;
  }
}

export function adopt(fresh: Session): void {
  const known = session.peek();
  if (known && known.name !== fresh.name) {
    // Nothing of one user's work may pass to the next.
    sessionStorage.clear();
    location.reload();
    return;
  }
  session.value = fresh;
  expired.value = false;
}

/** A template tag that keeps each value within its path segment. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map((value) => encodeURIComponent(value)));
}

/** A query string of the values that are not empty. */
export function query(values: Record<string, string | number | null | undefined>): string {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  const text = new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString();
  return text && `?${text}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

async function explain(response: Response): Promise<string> {
  const problem = (await response.json().catch(() => null)) as { detail?: unknown } | null;
  if (typeof problem?.detail !== "string") return `The gateway answered ${response.status}.`;
  return /[.!?]$/.test(problem.detail) ? problem.detail : `${problem.detail}.`;
}
