import { AudioLines, Pause, Play, RefreshCw, Volume2, VolumeX } from "lucide-preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Case } from "../api/case";
import { path } from "../api/client";
import { describe, isPlumbing } from "../case/events";
import { useEvents } from "../case/useCase";
import { notify } from "../state/notices";
import { Button, classes } from "../ui/Button";
import { DownloadButton } from "../ui/DownloadButton";
import { useLoad } from "../ui/hooks";
import { Scroll } from "../ui/Panel";
import { Await, Empty } from "../ui/states";
import { playOnChosenSpeaker } from "../voice/microphone";
import { partyName } from "../words/case";
import { duration, timeOfDay } from "../words/format";
import { layOut, type Lane, type Span, type Track } from "./tracks";

const TICK_MS = 100;
/** How far a track may stray from the others before it is moved back. */
const DRIFT_S = 0.25;

export function Recording({ c }: { c: Case }) {
  const loaded = useLoad<{ enabled: boolean; tracks: Track[] }>(path`/cases/${c.id}/recording`);
  return (
    <Await what="the recording" loaded={loaded}>
      {({ enabled, tracks }) =>
        tracks.length > 0 ? (
          <Player c={c} tracks={tracks} reload={loaded.reload} />
        ) : (
          <Empty
            icon={AudioLines}
            title={enabled ? "This case has no recording" : "Recording is turned off"}
          >
            {enabled && <p>Nobody has spoken on it yet, or the recording has been deleted.</p>}
          </Empty>
        )
      }
    </Await>
  );
}

function Player({ c, tracks, reload }: { c: Case; tracks: Track[]; reload: () => void }) {
  const { start, length, lanes } = layOut(tracks);
  const [position, setPosition] = useState(0);
  const [playing, setPlaying] = useState(false);
  const root = useRef<HTMLDivElement>(null);
  const events = useEvents(c).data?.events.filter((event) => !isPlumbing(event)) ?? [];

  useEffect(() => {
    if (!playing) return;
    let last = performance.now();
    const timer = setInterval(() => {
      const passed = (performance.now() - last) / 1000;
      last = performance.now();
      // The clock waits for a track that is still loading.
      const tracksNow = [...(root.current?.querySelectorAll("audio") ?? [])];
      const loading = tracksNow.some(
        (audio) => !audio.paused && !audio.error && audio.readyState < audio.HAVE_FUTURE_DATA,
      );
      if (!loading) setPosition((at) => Math.min(length, at + passed));
    }, TICK_MS);
    return () => clearInterval(timer);
  }, [playing, length]);
  useEffect(() => {
    if (position >= length) setPlaying(false);
  }, [position >= length]);

  const toggle = () => {
    if (position >= length) setPosition(0);
    setPlaying(!playing);
  };
  return (
    <>
      <div class="player" ref={root}>
        <div class="lane">
          <div class="line">
            <Button
              kind="primary"
              icon={playing ? Pause : Play}
              label={playing ? "Pause" : "Play"}
              onClick={toggle}
            />
            <strong role="timer">{duration(position * 1000)}</strong>
            <span class="faint">
              of {duration(length * 1000)} · {timeOfDay(start + position * 1000)}
            </span>
          </div>
          <input
            type="range"
            aria-label="Position"
            aria-valuetext={duration(position * 1000)}
            max={length}
            step="any"
            value={position}
            onInput={(event) => setPosition(event.currentTarget.valueAsNumber)}
          />
          <div class="buttons">
            {c.state === "open" && (
              <Button icon={RefreshCw} onClick={reload}>
                Refresh
              </Button>
            )}
          </div>
        </div>
        {lanes.map((lane) => (
          <PartyLane
            key={`${lane.role} ${lane.name}`}
            {...{ c, lane, length, position, playing }}
          />
        ))}
      </div>
      <Scroll label="Events">
        <ol class="cues">
          {events.map((event, index) => {
            const at = Math.max(0, Math.min(length, (Date.parse(event.at) - start) / 1000));
            const { text, quote } = describe(event, c);
            return (
              <li key={index}>
                <button
                  type="button"
                  class={classes(at > position && "faint")}
                  onClick={() => setPosition(at)}
                >
                  <time>{duration(at * 1000)}</time>
                  {text} {quote && <q dir="auto">{quote}</q>}
                </button>
              </li>
            );
          })}
        </ol>
      </Scroll>
    </>
  );
}

interface LaneProps {
  c: Case;
  lane: Lane;
  length: number;
  position: number;
  playing: boolean;
}

function PartyLane({ c, lane, length, position, playing }: LaneProps) {
  const [muted, setMuted] = useState(false);
  const name = partyName(c, lane);
  const percent = (seconds: number) => `${(100 * seconds) / (length || 1)}%`;
  const place = ({ from, to }: Span) => ({ left: percent(from), width: percent(to - from) });
  const gaps = lane.pieces.flatMap((piece) => piece.gaps);
  const source = (leg: number) => path`/cases/${c.id}/recording/${leg}`;
  const pauses = lane.pieces.flatMap((piece) => piece.pauses);
  const words = (spans: Span[]) =>
    spans
      .map(({ from, to }) => `${(to - from).toFixed(1)} s at ${duration(from * 1000)}`)
      .join(", ");
  return (
    <div class="lane" role="group" aria-label={name}>
      <div class="line">
        <Button
          icon={muted ? VolumeX : Volume2}
          label={`Mute ${name}`}
          pressed={muted}
          onClick={() => setMuted(!muted)}
        />
        <strong class="clip" title={name}>
          {name}
        </strong>
      </div>
      <div class={classes("track", muted && "muted")}>
        {lane.pieces.map((piece) => (
          <i key={piece.leg} class="piece" style={place(piece)}>
            <Sound
              source={piece.url}
              at={position - piece.from}
              audible={playing && position >= piece.from && position < piece.to}
              muted={muted}
            />
          </i>
        ))}
        {pauses.map((pause) => (
          <i key={pause.from} class="pause" title="Muted or on hold" style={place(pause)} />
        ))}
        {gaps.map((gap) => (
          <i key={gap.from} class="gap" style={place(gap)} />
        ))}
        <i class="playhead" style={{ left: percent(position) }} />
      </div>
      <div class="buttons">
        {lane.pieces.map(({ leg }, index) => (
          <DownloadButton key={leg} path={source(leg)} file={`${c.id}-${lane.role}-${leg}.wav`}>
            {lane.pieces.length > 1 ? `Part ${index + 1}` : "WAV"}
          </DownloadButton>
        ))}
      </div>
      {gaps.length > 0 && <small>Lost: {words(gaps)}</small>}
      {pauses.length > 0 && (
        <small class="faint">Muted or on hold, and not recorded: {words(pauses)}</small>
      )}
    </div>
  );
}

/** Follows the player's clock. Nothing is fetched, or audited, until it is played. */
function Sound({
  source,
  at,
  audible,
  muted,
}: {
  source: string;
  at: number;
  audible: boolean;
  muted: boolean;
}) {
  const ref = useRef<HTMLAudioElement>(null);
  useEffect(() => {
    if (ref.current) void playOnChosenSpeaker(ref.current);
  }, []);
  useEffect(() => {
    const audio = ref.current;
    if (!audio || audio.error) return;
    if (!audible) return audio.pause();
    if (!audio.seeking && Math.abs(audio.currentTime - at) > DRIFT_S) audio.currentTime = at;
    // A refusal to play is reported by `onError`, and an interruption needs no report.
    if (audio.paused && !audio.ended) audio.play().catch(() => undefined);
  }, [at, audible]);
  return (
    <audio
      ref={ref}
      src={source}
      preload="none"
      muted={muted}
      onError={() => notify("A track could not be loaded, and is left out.", "danger")}
    />
  );
}
