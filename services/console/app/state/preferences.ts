import { stored } from "./stored";

export type Theme = "system" | "light" | "dark";

/** These belong to the desk, not to the user: its screen, its headset and its phone. */
export const preferences = {
  theme: stored<Theme>("browser", "theme", "system"),
  shortcuts: stored("browser", "shortcuts", true),
  ring: stored("browser", "ring", true),
  voice: stored<"browser" | "phone">("browser", "voice", "browser"),
  phone: stored("browser", "phone", ""),
  microphone: stored("browser", "microphone", ""),
  speaker: stored("browser", "speaker", ""),
  filtering: stored("browser", "filtering", true),
};
