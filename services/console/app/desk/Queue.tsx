import { PhoneIncoming } from "lucide-preact";
import type { Case } from "../api/case";
import type { Key } from "../shell/keys";
import { href, viewedCase } from "../state/address";
import { snapshots } from "../state/live";
import { me } from "../state/session";
import { Button, keyed } from "../ui/Button";
import { Loading } from "../ui/states";
import { findingName, placeName, TRIGGERS } from "../words/case";
import { Elapsed, PriorityMark, Progress } from "./marks";
import { engagedIn, groups, takeNext } from "./work";

/** A burst can open a thousand cases. Only the most urgent are drawn. */
const MAX_SHOWN = 50;

export function Queue() {
  const { waiting, mine, others } = groups.value;
  const sections = [
    { title: "Mine", cases: mine },
    { title: "Waiting", cases: waiting },
    { title: "Other open cases", cases: others },
  ];
  const order = sections.flatMap(({ cases }) => cases.slice(0, MAX_SHOWN));
  const at = order.findIndex(({ id }) => id === viewedCase.value);
  const hotkey = (c: Case) => (c === order[at + 1] ? "]" : c === order[at - 1] ? "[" : undefined);
  return (
    <nav class="queue" aria-label="Queue">
      <Button
        kind={waiting.length > 0 && !engagedIn.value ? "primary" : undefined}
        icon={PhoneIncoming}
        hotkey="t"
        disabled={waiting.length === 0}
        onClick={takeNext}
      >
        Take next
      </Button>
      <p class="unseen" role="status">
        {waiting.length} waiting
      </p>
      <div class="scroll">
        {snapshots.value === 0 ? (
          <Loading rows={3} />
        ) : (
          sections
            .filter(({ cases }) => cases.length > 0 || cases === waiting)
            .map(({ title, cases }) => (
              <section key={title} aria-label={title}>
                <h2>
                  {title} <span>{cases.length}</span>
                </h2>
                <ul>
                  {cases.slice(0, MAX_SHOWN).map((c) => (
                    <Entry key={c.id} c={c} hotkey={hotkey(c)} />
                  ))}
                </ul>
                {cases.length === 0 && <p>Nobody is waiting.</p>}
                {cases.length > MAX_SHOWN && <p>And {cases.length - MAX_SHOWN} more.</p>}
              </section>
            ))
        )}
      </div>
    </nav>
  );
}

function Entry({ c, hotkey }: { c: Case; hotkey?: Key }) {
  const findings = [...c.hazards, ...c.severity].map(({ kind }) => findingName(kind));
  return (
    <li>
      <a
        class={`entry ${c.priority}`}
        href={href("cases", c.id)}
        aria-current={c.id === viewedCase.value}
        {...keyed(hotkey)}
      >
        <span class="line">
          <PriorityMark priority={c.priority} />
          <span class="clip">{TRIGGERS[c.trigger]}</span>
          <Elapsed since={c.opened_at} />
        </span>
        <strong class="clip">{placeName(c)}</strong>
        {findings.length > 0 && <span class="clip">{findings.join(" · ")}</span>}
        <span class="line">
          <Progress c={c} />
          {c.advisor && c.advisor !== me.value && <span class="clip">· {c.advisor}</span>}
        </span>
      </a>
    </li>
  );
}
