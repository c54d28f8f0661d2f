import { Headset, PhoneIncoming } from "lucide-preact";
import { CaseScreen } from "../case/CaseScreen";
import { viewedCase } from "../state/address";
import { snapshots, staleSince } from "../state/live";
import { classes, Hint } from "../ui/Button";
import { Contained } from "../ui/Panel";
import { Empty } from "../ui/states";
import { count } from "../words/format";
import { Queue } from "./Queue";
import { groups } from "./work";

export function Desk() {
  const id = viewedCase.value;
  return (
    <div class={classes("desk", staleSince.value !== null && "stale")}>
      <Queue />
      <Contained key={id}>{id ? <CaseScreen id={id} /> : <Idle />}</Contained>
    </div>
  );
}

function Idle() {
  const waiting = groups.value.waiting.length;
  const known = snapshots.value > 0 && staleSince.value === null;
  const title =
    waiting > 0
      ? `${count(waiting, "call")} waiting`
      : known
        ? "No calls are waiting"
        : "Connecting to the queue…";
  return (
    <div class="idle">
      <h1 class="unseen">Desk</h1>
      <Empty icon={waiting > 0 ? PhoneIncoming : Headset} title={title}>
        <ul class="tips">
          <li>
            <Hint hotkey="t" /> Take the most urgent case, and join its call
          </li>
          <li>
            <Hint hotkey="," /> Test your microphone and speaker
          </li>
          <li>
            <Hint hotkey="?" /> See every shortcut
          </li>
        </ul>
      </Empty>
    </div>
  );
}
