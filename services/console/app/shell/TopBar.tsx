import {
  BellOff,
  Headset,
  Keyboard,
  Mic,
  MicOff,
  PhoneIncoming,
  SlidersHorizontal,
  UserRound,
} from "lucide-preact";
import { useState } from "preact/hooks";
import { setOwnMute } from "../case/mute";
import { engagedIn, groups, takeNext } from "../desk/work";
import { href, viewedCase } from "../state/address";
import { now } from "../state/clock";
import { openCases, snapshots, staleSince } from "../state/live";
import { preferences } from "../state/preferences";
import { may, me, site } from "../state/session";
import { Button, keyed } from "../ui/Button";
import { Status } from "../ui/states";
import { callCase, muted, phase } from "../voice/call";
import { soundBlocked } from "../voice/ringer";
import { placeName } from "../words/case";
import { timeOfDay } from "../words/format";
import { Account } from "./Account";
import mark from "./mark.svg";
import type { Page } from "./pages";
import { Preferences } from "./Preferences";
import { Shortcuts } from "./Shortcuts";

export function TopBar({ pages, current }: { pages: Page[]; current?: Page }) {
  const [dialog, setDialog] = useState<"preferences" | "shortcuts" | "account" | null>(null);
  const close = () => setDialog(null);
  const heading = (page: Page) => page.section ?? page.title;
  const entries = pages.filter(
    (page) => page === pages.find((each) => heading(each) === heading(page)),
  );
  const waiting = groups.value.waiting.length;
  return (
    <header class="top-bar">
      <div class="brand">
        <img src={mark} alt="" />
        <strong>Mayday</strong>
        <span>{site.value.provider}</span>
      </div>
      <nav aria-label="Pages">
        {entries.map((page, index) => (
          <a
            key={page.path}
            href={
              page.path === "cases" && engagedIn.value
                ? href("cases", engagedIn.value)
                : href(page.path)
            }
            aria-current={current && heading(current) === heading(page) && "page"}
            {...keyed(`${index + 1}`)}
          >
            {heading(page)}
          </a>
        ))}
      </nav>
      {current?.path !== "cases" && waiting > 0 && (
        <Button
          kind={engagedIn.value ? undefined : "primary"}
          icon={PhoneIncoming}
          hotkey="t"
          onClick={takeNext}
        >
          {`Take next (${waiting})`}
        </Button>
      )}
      <OwnCall />
      {may("advisor") && <Readiness />}
      <Button
        kind="quiet"
        icon={SlidersHorizontal}
        label="Audio and preferences"
        hotkey=","
        onClick={() => setDialog("preferences")}
      />
      <Button
        kind="quiet"
        icon={Keyboard}
        label="Keyboard shortcuts"
        hotkey="?"
        onClick={() => setDialog("shortcuts")}
      />
      <Button kind="quiet" icon={UserRound} onClick={() => setDialog("account")}>
        {me.value}
      </Button>
      {dialog === "preferences" && <Preferences onClose={close} />}
      {dialog === "shortcuts" && <Shortcuts pages={entries.map(heading)} onClose={close} />}
      {dialog === "account" && <Account onClose={close} />}
    </header>
  );
}

const PHASES = {
  connecting: "Connecting",
  connected: "In call",
  reconnecting: "Voice reconnecting",
};

/** The advisor's call, in sight on every page. */
function OwnCall() {
  const id = engagedIn.value;
  if (id === undefined) return null;
  const c = openCases.value.get(id);
  const state = callCase.value ? phase.value : "connected";
  return (
    <div class="own-call">
      <a class={`badge ${state === "connected" ? "good" : "caution"}`} href={href("cases", id)}>
        <Headset aria-hidden="true" />
        <span role="status">{callCase.value ? PHASES[state] : "On the phone"}</span>
        {c && viewedCase.value !== id && <span class="clip">· {placeName(c)}</span>}
      </a>
      {callCase.value && viewedCase.value !== id && (
        <Button
          icon={muted.value ? MicOff : Mic}
          label="Mute yourself"
          hotkey="m"
          pressed={muted.value}
          onClick={() => setOwnMute(id, !muted.value)}
        />
      )}
    </div>
  );
}

function Readiness() {
  const live = snapshots.value > 0 && staleSince.value === null;
  return (
    <div class="readiness">
      {(soundBlocked.value || !preferences.ring.value) && (
        <span class="badge caution">
          <BellOff aria-hidden="true" />
          {preferences.ring.value ? "Press any key for sound" : "Ring is off"}
        </span>
      )}
      <Status tone={live ? "good" : "caution"}>
        {live ? "Live" : staleSince.value === null ? "Connecting" : "Stale"}
      </Status>
      <time>{timeOfDay(now.value)}</time>
    </div>
  );
}
