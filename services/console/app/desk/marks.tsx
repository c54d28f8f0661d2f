/** The small signs by which a case is known in any list. */

import type { Case, Priority } from "../api/case";
import { isConnected, liveLegs } from "../case/parties";
import { now } from "../state/clock";
import { Status } from "../ui/states";
import { capital, duration } from "../words/format";

export function PriorityMark({ priority }: { priority: Priority }) {
  return <span class={`priority ${priority}`}>{capital(priority)}</span>;
}

export function Elapsed({ since }: { since: string }) {
  return <time class="elapsed">{duration(now.value - Date.parse(since))}</time>;
}

/** Rounded up, so that it reads zero only when the time has come. */
export function Countdown({ to }: { to: string }) {
  return <time>{duration(Date.parse(to) - now.value + 999)}</time>;
}

/** How far the call has got toward a PSAP. */
export function Progress({ c }: { c: Case }) {
  if (c.alert) return <Status tone="danger">Needs a supervisor</Status>;
  if (isConnected(c, "psap")) return <Status tone="good">PSAP connected</Status>;
  if (liveLegs(c, "psap").length > 0) return <Status tone="accent">PSAP ringing</Status>;
  if (c.bridges_at) {
    return (
      <Status tone="caution">
        Dials the PSAP in <Countdown to={c.bridges_at} />
      </Status>
    );
  }
  if (c.calling_back) return <Status tone="accent">Calling back</Status>;
  return (
    <Status>{isConnected(c, "vehicle") ? "Vehicle on the line" : "Vehicle off the line"}</Status>
  );
}
