/** The browser's part in a call. It belongs to the tab, whichever page is shown, and mends itself. */

import { effect, signal } from "@preact/signals";
import type { Case } from "../api/case";
import { ApiError, messageOf } from "../api/client";
import { command } from "../state/commands";
import { listen, openCases, snapshots } from "../state/live";
import { complain, notify } from "../state/notices";
import { preferences } from "../state/preferences";
import { me } from "../state/session";
import { stored } from "../state/stored";
import { Connection } from "./connection";
import { openMicrophone, playOnChosenSpeaker } from "./microphone";
import { judge } from "./recovery";

const RETRY_MS = 250;
const LAST_RETRY_MS = 2000;
/** Connections in a row that carried no audio, before the phone is suggested. */
const SILENT_CONNECTIONS = 2;

/** The case that this tab is speaking in, or is getting back into. */
export const callCase = stored<string | null>("tab", "call", null);
export const phase = signal<"connecting" | "connected" | "reconnecting">("connecting");
/** The microphone is off. This works without the gateway. */
export const muted = stored("tab", "muted", false);
export const camera = signal<MediaStream | null>(null);
/** Why the browser can't carry the voice in a case, so that the phone is offered. */
export const trouble = signal<{ case: string; why: string } | null>(null);

const speaker = new Audio();
let microphone: MediaStreamTrack | undefined;
let current: { connection: Connection; leg: number } | undefined;
/** Raised by whatever makes the attempt that is under way obsolete. */
let attempt = 0;
let offering = false;
let silentConnections = 0;

export async function joinByBrowser(id: string): Promise<void> {
  stop();
  trouble.value = null;
  phase.value = "connecting";
  callCase.value = id;
  await connect(id);
}

/** Ends this browser's leg, and leaves the others talking. */
export async function leave(): Promise<void> {
  const [id, leg] = [callCase.peek(), current?.leg];
  if (id === null) return;
  // The gateway is told first. Otherwise it would take this for a fault, and wait for the browser.
  offering = true;
  attempt++;
  try {
    if (leg !== undefined) await command(id, `legs/${leg}/drop`);
  } finally {
    stop();
  }
}

export function stop(): void {
  attempt++;
  offering = false;
  silentConnections = 0;
  current?.connection.close();
  microphone?.stop();
  current = microphone = undefined;
  speaker.srcObject = camera.value = callCase.value = null;
  muted.value = false;
}

export function startVoice(): void {
  document.body.append(speaker);
  effect(() => void playOnChosenSpeaker(speaker));
  muted.subscribe((off) => {
    if (microphone) microphone.enabled = !off;
  });
  for (const choice of [preferences.microphone, preferences.filtering]) {
    choice.subscribe(() => void changeMicrophone());
  }
  // A browser may refuse to play until the page has been touched.
  for (const touch of ["keydown", "pointerdown"]) addEventListener(touch, play);

  listen("case", review);
  snapshots.subscribe(() => review(openCases.peek().get(callCase.peek() ?? "")));
  reconnect();
}

function review(c: Case | undefined): void {
  if (c?.id !== callCase.peek() || !current || offering) return;
  const verdict = judge(c, current.leg, me.peek());
  if (verdict.do === "follow") callCase.value = verdict.case;
  if (verdict.do === "follow" || verdict.do === "offer") reconnect();
  if (verdict.do === "stop") {
    stop();
    if (verdict.why) notify(verdict.why);
  }
}

function reconnect(): void {
  const id = callCase.peek();
  if (id === null || offering) return;
  phase.value = "reconnecting";
  void connect(id);
}

async function connect(id: string): Promise<void> {
  const own = ++attempt;
  const obsolete = () => own !== attempt;
  offering = true;
  for (let tries = 0; !obsolete(); tries++) {
    let connection: Connection | undefined;
    try {
      const track = microphone ?? (await openMicrophone());
      if (obsolete()) {
        track.stop();
        return;
      }
      connection = new Connection(listenTo(track));
      const leg = await connection.offer(id);
      if (!obsolete()) {
        switchTo(connection, leg, id);
        return;
      }
      connection.close();
      if (callCase.peek() !== id) await command(id, `legs/${leg}/drop`);
    } catch (error) {
      connection?.close();
      if (obsolete()) return;
      if (!willPass(error)) {
        giveUp(id, error);
        return;
      }
      // A failover takes a second or two. An outage that lasts is not hammered.
      const pause = tries < 20 ? RETRY_MS : LAST_RETRY_MS;
      await new Promise((resume) => setTimeout(resume, pause));
    }
  }
}

function switchTo(connection: Connection, leg: number, id: string): void {
  current?.connection.close();
  current = { connection, leg };
  offering = false;
  speaker.srcObject = connection.audio;
  camera.value = connection.video;
  play();
  if (++silentConnections > SILENT_CONNECTIONS) {
    trouble.value = {
      case: id,
      why: "No audio gets through between this browser and the gateway.",
    };
  }
  connection.watch(
    () => {
      silentConnections = 0;
      trouble.value = null;
      if (!offering) phase.value = "connected";
    },
    () => {
      review(openCases.peek().get(id));
      reconnect();
    },
  );
}

function willPass(error: unknown): boolean {
  return error instanceof ApiError && ([0, 401, 429].includes(error.status) || error.status >= 500);
}

function giveUp(id: string, error: unknown): void {
  stop();
  if (error instanceof ApiError && [403, 404, 409].includes(error.status)) complain(error);
  else trouble.value = { case: id, why: messageOf(error) };
}

function listenTo(track: MediaStreamTrack): MediaStreamTrack {
  microphone = track;
  track.enabled = !muted.peek();
  // As when a headset is unplugged.
  track.onended = () => void changeMicrophone();
  return track;
}

async function changeMicrophone(): Promise<void> {
  const old = microphone;
  if (!old) return;
  try {
    const track = await openMicrophone();
    if (microphone !== old) {
      track.stop();
      return;
    }
    listenTo(track);
    await current?.connection.speakThrough(track);
    old.stop();
  } catch (error) {
    notify(`You may not be heard. ${messageOf(error)}`, "danger");
  }
}

function play(): void {
  if (!speaker.srcObject || !speaker.paused) return;
  speaker.play().catch((error: unknown) => {
    const blocked = error instanceof Error && error.name === "NotAllowedError";
    if (blocked) notify("Press any key to hear the call.", "danger");
  });
}
