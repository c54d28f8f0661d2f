/** Each party hums its own tone, so who hears whom can be measured. */

import { readFileSync, writeFileSync } from "node:fs";
import type { Page } from "@playwright/test";

export const TONES = { advisor: 1000, vehicle: 1800, psap: 2300 };

const RATE = 48_000;
const HEADER = 44;

/** A second of the advisor's tone, which Chromium loops as its microphone. */
export function writeMicrophone(file: string): void {
  const wav = Buffer.alloc(HEADER + RATE * 2);
  wav.write("RIFF....WAVEfmt ....................data");
  const fields = [
    [4, wav.length - 8],
    [16, 16],
    [20, 0x1_0001],
    [24, RATE],
    [28, RATE * 2],
    [32, 0x10_0002],
    [40, RATE * 2],
  ] as const;
  for (const [offset, value] of fields) wav.writeUInt32LE(value, offset);
  for (let at = 0; at < RATE; at++) {
    wav.writeInt16LE(
      Math.round(6000 * Math.sin((2 * Math.PI * TONES.advisor * at) / RATE)),
      HEADER + at * 2,
    );
  }
  writeFileSync(file, wav);
}

/** Whether a tone has a fifth of the power, in a stretch that is not silence. */
function hasTone(samples: number[], rate: number, hertz: number): boolean {
  const along = (wave: (angle: number) => number) =>
    samples.reduce((sum, sample, at) => sum + sample * wave((2 * Math.PI * hertz * at) / rate), 0);
  const tone = (2 * (along(Math.sin) ** 2 + along(Math.cos) ** 2)) / samples.length ** 2;
  const total = samples.reduce((sum, sample) => sum + sample ** 2, 0) / samples.length;
  return total > 1e-4 && tone > total / 5;
}

const namesOf = (heard: (hertz: number) => boolean) =>
  Object.entries(TONES).flatMap(([name, hertz]) => (heard(hertz) ? [name] : []));

/** A moment of what the page is playing. */
function listenTo(page: Page): Promise<{ samples: number[]; rate: number }> {
  return page.evaluate(async () => {
    const speaker = document.querySelector("audio");
    if (!speaker?.srcObject || speaker.paused || speaker.muted) return { samples: [], rate: 1 };
    const context = new AudioContext();
    const analyser = new AnalyserNode(context);
    context.createMediaStreamSource(speaker.srcObject as MediaStream).connect(analyser);
    await new Promise((done) => setTimeout(done, 250));
    const wave = new Float32Array(analyser.fftSize);
    analyser.getFloatTimeDomainData(wave);
    await context.close();
    return { samples: [...wave], rate: context.sampleRate };
  });
}

/** Whose tones the page is playing now. */
export async function heardOn(page: Page): Promise<string[]> {
  const { samples, rate } = await listenTo(page);
  return namesOf((hertz) => hasTone(samples, rate, hertz));
}

export async function isSpeechOn(page: Page): Promise<boolean> {
  const { samples, rate } = await listenTo(page);
  const tones = namesOf((hertz) => hasTone(samples, rate, hertz));
  return tones.length === 0 && samples.some((sample) => Math.abs(sample) > 0.05);
}

/** Whose tones are in the last seconds of a simulator's recording, for a fifth of that time. */
export function heardAtEndOf(file: string, seconds: number): string[] {
  const wav = readFileSync(file);
  const rate = wav.readUInt32LE(24);
  const bytes = wav.subarray(HEADER).subarray(-2 * rate * seconds);
  const samples = Array.from(
    { length: bytes.length / 2 },
    (_, at) => bytes.readInt16LE(at * 2) / 32768,
  );
  const frame = rate / 50;
  const frames = Array.from({ length: samples.length / frame }, (_, at) =>
    samples.slice(at * frame, (at + 1) * frame),
  );
  return namesOf(
    (hertz) => frames.filter((each) => hasTone(each, rate, hertz)).length > frames.length / 5,
  );
}
