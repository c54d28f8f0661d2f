import { preferences } from "../state/preferences";
import { wordFor } from "../words/format";

export class MicrophoneError extends Error {}

const REASONS = {
  NotAllowedError: "The browser may not use the microphone. Allow it in the site’s settings.",
  NotFoundError: "No microphone is plugged in.",
  NotReadableError: "The microphone is in use by another program, or is faulty.",
};

/** The chosen microphone, or the default one if that has been unplugged. */
export async function openMicrophone(): Promise<MediaStreamTrack> {
  if (!isSecureContext) throw new MicrophoneError("Browsers offer a microphone only over HTTPS.");
  const filtering = preferences.filtering.peek();
  const audio = {
    echoCancellation: filtering,
    noiseSuppression: filtering,
    autoGainControl: filtering,
  };
  const open = (constraints: MediaTrackConstraints) =>
    navigator.mediaDevices.getUserMedia({ audio: constraints });
  const chosen = preferences.microphone.peek();
  try {
    const stream = await (chosen
      ? open({ ...audio, deviceId: { exact: chosen } }).catch(() => open(audio))
      : open(audio));
    const [track] = stream.getAudioTracks();
    if (track) return track;
  } catch (error) {
    const reason = error instanceof Error && wordFor(REASONS, error.name);
    if (reason) throw new MicrophoneError(reason);
  }
  throw new MicrophoneError("The microphone could not be opened.");
}

/** Plays through the chosen speaker where the browser can choose, and else through the default. */
export async function playOnChosenSpeaker(output: HTMLMediaElement | AudioContext): Promise<void> {
  const sink = output as { setSinkId?: (id: string) => Promise<void> };
  await sink.setSinkId?.(preferences.speaker.value).catch(() => sink.setSinkId?.(""));
}

const FLOOR_DB = -60;

/** Reports a track's loudness, from 0 to 1, until the returned function is called. */
export function watchLevel(track: MediaStreamTrack, report: (level: number) => void): () => void {
  const context = new AudioContext();
  const analyser = new AnalyserNode(context);
  context.createMediaStreamSource(new MediaStream([track])).connect(analyser);
  const samples = new Float32Array(analyser.fftSize);
  const timer = setInterval(() => {
    analyser.getFloatTimeDomainData(samples);
    const power = samples.reduce((sum, sample) => sum + sample ** 2, 0) / samples.length;
    report(Math.max(0, 1 - (10 * Math.log10(power)) / FLOOR_DB));
  }, 60);
  return () => {
    clearInterval(timer);
    void context.close();
  };
}
