import { signal } from "@preact/signals";
import { messageOf } from "../api/client";

export interface Notice {
  tone: "info" | "danger";
  text: string;
}

const MAX_NOTICES = 3;
const SHOWN_MS = { info: 6000, danger: 15_000 };

export const notices = signal<Notice[]>([]);

export function notify(text: string, tone: Notice["tone"] = "info"): void {
  const notice = { text, tone };
  const others = notices.peek().filter((other) => other.text !== text);
  notices.value = [...others, notice].slice(-MAX_NOTICES);
  setTimeout(() => dismiss(notice), SHOWN_MS[tone]);
}

export const complain = (error: unknown) => notify(messageOf(error), "danger");

export function dismiss(notice: Notice): void {
  notices.value = notices.peek().filter((other) => other !== notice);
}
