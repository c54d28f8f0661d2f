import { effect, signal } from "@preact/signals";
import { playOnChosenSpeaker } from "./microphone";

/** The browser will not play a sound until the page has been touched. */
export const soundBlocked = signal(false);

const NOTE_S = 0.16;
const TUNES = { ordinary: [660, 880], urgent: [880, 1175, 880, 1175] };

let context: AudioContext | undefined;

function output(): AudioContext {
  if (context) return context;
  const made = new AudioContext();
  made.onstatechange = () => (soundBlocked.value = made.state === "suspended");
  soundBlocked.value = made.state === "suspended" && !navigator.userActivation.hasBeenActive;
  effect(() => void playOnChosenSpeaker(made));
  for (const touch of ["keydown", "pointerup"]) addEventListener(touch, () => void made.resume());
  return (context = made);
}

/** Finds out now whether sound is allowed, and not when the first call comes. */
export function prepareRinger(): void {
  output();
}

export function chime(tune: keyof typeof TUNES, volume = 0.25): void {
  const audio = output();
  // Notes that were kept for later would all sound at once.
  if (soundBlocked.peek()) return;
  TUNES[tune].forEach((frequency, index) => {
    const at = audio.currentTime + index * NOTE_S;
    const note = new OscillatorNode(audio, { frequency });
    const fade = new GainNode(audio, { gain: 0 });
    fade.gain.setTargetAtTime(volume, at, 0.005).setTargetAtTime(0, at + NOTE_S / 2, 0.06);
    note.connect(fade).connect(audio.destination);
    note.start(at);
    note.stop(at + NOTE_S * 3);
  });
}
