import { computed, signal } from "@preact/signals";

const fragment = signal(location.hash);
addEventListener("hashchange", () => (fragment.value = location.hash));

/** Where the user is: `#/cases/ID` is `["cases", "ID"]`. */
export const address = computed(() =>
  fragment.value.replace(/^#\/?/, "").split("/").filter(Boolean).map(decode),
);

export const href = (...parts: string[]) => `#/${parts.map(encodeURIComponent).join("/")}`;

export function go(...parts: string[]): void {
  location.hash = href(...parts);
  fragment.value = location.hash;
}

export const viewedCase = computed(() =>
  address.value[0] === "cases" ? address.value[1] : undefined,
);

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
