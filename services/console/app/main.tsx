import "leaflet/dist/leaflet.css";
import "./styles/index.css";

import { effect } from "@preact/signals";
import { render } from "preact";
import { session } from "./api/client";
import { startAlerts } from "./desk/alerts";
import { lands } from "./map/borders";
import { App } from "./shell/App";
import { startKeys } from "./shell/keys";
import { startStream } from "./state/live";
import { preferences } from "./state/preferences";
import { begin, may } from "./state/session";
import { startVoice } from "./voice/call";

effect(() => {
  document.documentElement.dataset.theme = preferences.theme.value;
});

let started = false;
session.subscribe((user) => {
  if (!user || started) return;
  started = true;
  startStream();
  startVoice();
  startAlerts();
  startKeys();
  // Now, or reading the borders would hold up the voice of the first call.
  if (may("advisor")) void lands();
});

void begin();
render(<App />, document.getElementById("app") ?? document.body);
