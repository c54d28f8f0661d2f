import {
  CarFront,
  Headset,
  Lock,
  Mic,
  MicOff,
  Pause,
  PhoneOff,
  PhoneOutgoing,
  Siren,
} from "lucide-preact";
import { useState } from "preact/hooks";
import type { Case, Leg, Role } from "../api/case";
import { Elapsed } from "../desk/marks";
import { engagedIn, join } from "../desk/work";
import { command } from "../state/commands";
import { speaking } from "../state/live";
import { me } from "../state/session";
import { Button, classes } from "../ui/Button";
import { Confirm } from "../ui/Dialog";
import { Panel, Scroll } from "../ui/Panel";
import { callCase, leave, muted, phase } from "../voice/call";
import { partyName, ROLE_NAMES, type Tone } from "../words/case";
import { capital } from "../words/format";
import { ending } from "./events";
import { setOwnMute } from "./mute";
import { isLive, shownLegs } from "./parties";
import type { CaseView } from "./view";

const ROLES = {
  vehicle: { icon: CarFront, absent: "No voice call" },
  advisor: { icon: Headset, absent: "Not in the call" },
  psap: { icon: Siren, absent: "Not dialled" },
};

export function CallPanel(view: CaseView) {
  return (
    <Panel title="Call" class="call">
      <Scroll label="Parties">
        <ul class="parties">
          {(["vehicle", "advisor", "psap"] as const).flatMap((role) => {
            const legs = shownLegs(view.c, role);
            return (legs.length > 0 ? legs : [undefined]).map((leg, index) => (
              <Party key={`${role} ${index}`} {...view} role={role} leg={leg} />
            ));
          })}
        </ul>
      </Scroll>
    </Panel>
  );
}

interface PartyProps extends CaseView {
  role: Role;
  leg?: Leg;
}

const isOwn = (leg?: Leg) => leg?.role === "advisor" && leg.name === me.value;
const isMuted = (c: Case, leg: Leg) =>
  Boolean(leg.muted) || (isOwn(leg) && callCase.value === c.id && muted.value);

const nameOf = (c: Case, role: Role, leg?: Leg) =>
  isOwn(leg) ? "You" : partyName(c, { role, name: leg?.name ?? null });

function condition(c: Case, role: Role, leg?: Leg): [Tone, string] {
  if (isOwn(leg) && callCase.value === c.id && phase.value !== "connected") {
    return ["caution", `${capital(phase.value)}…`];
  }
  if (!leg || !isLive(leg)) {
    if (role === "vehicle" && c.calling_back) return ["accent", "Calling back…"];
    if (leg?.name && c.reconnecting?.includes(leg.name)) return ["caution", "Reconnecting…"];
    const missed = role === "vehicle" && c.state === "open" ? "caution" : "neutral";
    if (!leg) return [missed, ROLES[role].absent];
    const left = role === "advisor" && leg.cause === "dropped";
    return [missed, capital(ending(left ? null : leg.cause))];
  }
  if (leg.state === "ringing")
    return ["accent", leg.via === "browser" ? "Connecting…" : "Ringing…"];
  if (leg.held) return ["caution", "On hold"];
  if (isMuted(c, leg)) return ["caution", "Muted"];
  if (leg.media?.on_hold) return ["caution", "Has put us on hold"];
  return leg.silent ? ["caution", "No audio arrives"] : ["good", "Connected"];
}

function Party(props: PartyProps) {
  const { c, role, leg } = props;
  const Icon = ROLES[role].icon;
  const [tone, text] = condition(c, role, leg);
  const talks =
    speaking.value?.case === c.id &&
    leg?.state === "connected" &&
    speaking.value.legs.includes(leg.id);
  const name = nameOf(c, role, leg);
  return (
    <li class={classes(tone, talks && "speaking")} aria-label={ROLE_NAMES[role]}>
      <span class="avatar">
        <Icon aria-hidden="true" />
      </span>
      <div>
        <p class="line">
          <strong class="clip" title={name}>
            {name}
          </strong>
          {talks && (
            <span class="voice" role="img" aria-label="Speaking">
              <i />
              <i />
              <i />
            </span>
          )}
        </p>
        <p class="line">
          <span class="condition">{text}</span>
          {leg && isLive(leg) && <Elapsed since={leg.since} />}
          {leg?.state === "connected" && <Line leg={leg} />}
        </p>
      </div>
      <div class="buttons">
        {leg && isLive(leg) ? <Controls {...props} leg={leg} /> : <Recall {...props} />}
      </div>
    </li>
  );
}

/** Loss in percent and jitter in milliseconds up to which a line is good, and then fair. */
const GOOD = { loss: 1, jitter: 30 };
const FAIR = { loss: 5, jitter: 80 };

function Line({ leg: { media, quality } }: { leg: Leg }) {
  const within = ({ loss, jitter }: typeof GOOD) =>
    quality && quality.loss_percent <= loss && quality.jitter_ms <= jitter;
  const grade = within(GOOD) ? "good" : within(FAIR) ? "fair" : "poor";
  const trip = quality?.round_trip_ms == null ? "" : `, round trip ${quality.round_trip_ms} ms`;
  const words =
    quality &&
    `${capital(grade)} line: loss ${quality.loss_percent.toFixed(1)}%, jitter ${quality.jitter_ms} ms${trip}`;
  return (
    <>
      {words && (
        <span class={`signal is-${grade}`} role="img" aria-label={words} title={words}>
          <i />
          <i />
          <i />
        </span>
      )}
      {media?.encryption && <Lock role="img" aria-label="Encrypted" />}
      {media && <span class="clip">{capital(media.codec)}</span>}
    </>
  );
}

function Controls({ c, actionable, role, leg }: PartyProps & { leg: Leg }) {
  const [confirming, setConfirming] = useState(false);
  const act = (name: string, body?: object) => command(c.id, `legs/${leg.id}/${name}`, body);
  const off = isMuted(c, leg);
  const idle = leg.state !== "connected";
  if (isOwn(leg)) {
    return (
      <>
        <Button
          icon={off ? MicOff : Mic}
          label="Mute yourself"
          hotkey="m"
          pressed={off}
          disabled={idle}
          onClick={() => setOwnMute(c.id, !off)}
        />
        <Button
          icon={PhoneOff}
          label="Leave the call"
          hotkey="l"
          onClick={() => setConfirming(true)}
        />
        {confirming && (
          <Confirm
            title="Leave the call?"
            action="Leave"
            danger
            onSubmit={() => (callCase.value === c.id ? leave() : act("drop"))}
            onClose={() => setConfirming(false)}
          >
            The others stay connected, and the case stays open.
          </Confirm>
        )}
      </>
    );
  }
  if (!actionable) return null;
  const whom =
    role === "advisor" ? nameOf(c, role, leg) : role === "psap" ? "the PSAP" : "the vehicle";
  return (
    <>
      <Button
        icon={off ? MicOff : Mic}
        label={`Mute ${whom}`}
        pressed={off}
        disabled={idle}
        onClick={() => act("mute", { muted: !off })}
      />
      <Button
        icon={Pause}
        label={`Hold ${whom}`}
        hotkey={role === "vehicle" ? "h" : undefined}
        pressed={Boolean(leg.held)}
        disabled={idle}
        onClick={() => act("hold", { held: !leg.held })}
      />
      <Button icon={PhoneOff} label={`Drop ${whom}`} onClick={() => setConfirming(true)} />
      {confirming && (
        <Confirm
          title={`Drop ${whom}?`}
          action="Drop"
          danger
          onSubmit={() => act("drop")}
          onClose={() => setConfirming(false)}
        >
          This hangs up on {whom}. The others stay connected.
        </Confirm>
      )}
    </>
  );
}

/** The way to bring back a party that is not on the line. The PSAP's is on its own panel. */
function Recall({ c, actionable, role }: PartyProps) {
  if (role === "advisor" && callCase.value === c.id) {
    return <Button icon={PhoneOff} label="Stop connecting" hotkey="l" onClick={leave} />;
  }
  if (!actionable || c.trigger === "test") return null;
  if (role === "vehicle") {
    return (
      <Button
        icon={PhoneOutgoing}
        hotkey="c"
        disabled={c.calling_back}
        onClick={() => command(c.id, "callback")}
      >
        Call back
      </Button>
    );
  }
  const mayJoin = c.advisor === me.value && engagedIn.value !== c.id;
  if (role !== "advisor" || !mayJoin) return null;
  return (
    <Button icon={Headset} hotkey="j" onClick={() => join(c.id)}>
      Join
    </Button>
  );
}
