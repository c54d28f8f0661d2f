import { ArrowLeftRight, RefreshCw } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Case, Role } from "../api/case";
import { path } from "../api/client";
import { Button, classes } from "../ui/Button";
import { DownloadButton } from "../ui/DownloadButton";
import { useLoad } from "../ui/hooks";
import { Scroll } from "../ui/Panel";
import { Await, Callout, Empty } from "../ui/states";
import { partyName } from "../words/case";
import { timeOfDay, wordFor } from "../words/format";

interface Message {
  at: string;
  node: string;
  direction: "in" | "out";
  leg: number | null;
  role: Role | null;
  transport: string;
  local: string;
  remote: string;
  summary: string;
  text: string;
}

const STEPS = { ArrowUp: -1, ArrowDown: 1 };

const preciseTime = (at: string) =>
  `${timeOfDay(at)}.${String(new Date(at).getMilliseconds()).padStart(3, "0")}`;

export function Ladder({ c }: { c: Case }) {
  const loaded = useLoad<{ messages: Message[]; truncated: boolean }>(path`/cases/${c.id}/sip`);
  const [index, choose] = useState(0);
  return (
    <Await what="the SIP messages" loaded={loaded}>
      {({ messages, truncated }) => {
        const chosen = messages[index] ?? messages[0];
        if (!chosen) {
          return (
            <Empty icon={ArrowLeftRight} title="No SIP messages are kept for this case">
              <p>It had none, capture is turned off, or they have been deleted.</p>
            </Empty>
          );
        }
        return (
          <>
            {truncated && (
              <Callout tone="caution">This case had more messages than are kept.</Callout>
            )}
            <div class="signalling">
              <Rungs c={c} messages={messages} chosen={chosen} choose={choose} />
              <section aria-label="The chosen message">
                <header>
                  <p class="faint">
                    {chosen.direction === "in"
                      ? `${chosen.remote} to ${chosen.local}`
                      : `${chosen.local} to ${chosen.remote}`}{" "}
                    · {chosen.transport.toUpperCase()} · {chosen.node}
                  </p>
                  {c.state === "open" && (
                    <Button icon={RefreshCw} label="Refresh" onClick={loaded.reload} />
                  )}
                  <DownloadButton path={path`/cases/${c.id}/sip.pcapng`} file={`${c.id}.pcapng`}>
                    All, for Wireshark
                  </DownloadButton>
                </header>
                <Scroll label="Its text">
                  <pre>{chosen.text}</pre>
                </Scroll>
              </section>
            </div>
          </>
        );
      }}
    </Await>
  );
}

interface RungsProps {
  c: Case;
  messages: Message[];
  chosen: Message;
  choose: (index: number) => void;
}

/** Vehicles stand to the left of Mayday, and everyone whom it dials for them to the right. */
function Rungs({ c, messages, chosen, choose }: RungsProps) {
  const peerOf = ({ leg, role, remote }: Message) =>
    role ? partyName(c, { role, name: c.legs.find(({ id }) => id === leg)?.name ?? null }) : remote;
  const side = (left: boolean) => [
    ...new Set(messages.filter(({ role }) => (role === "vehicle") === left).map(peerOf)),
  ];
  const [left, right] = [side(true), side(false)];
  const columns = [...left, "Mayday", ...right];
  const centre = (column: number) => (100 * (column + 0.5)) / columns.length;
  const step = (event: KeyboardEvent, index: number) => {
    const to = index + (wordFor(STEPS, event.key) ?? Number.NaN);
    if (!messages[to]) return;
    event.preventDefault();
    choose(to);
    document.getElementById(`rung-${to}`)?.focus();
  };
  return (
    <div class="scroll ladder" style={{ "--columns": columns.length }}>
      <header>
        {columns.map((name, column) => (
          <strong key={column} class="clip" title={name}>
            {name}
          </strong>
        ))}
      </header>
      {messages.map((message, index) => {
        const peer = peerOf(message);
        const column =
          message.role === "vehicle" ? left.indexOf(peer) : left.length + 1 + right.indexOf(peer);
        const [from, to] =
          message.direction === "in" ? [column, left.length] : [left.length, column];
        const status = Number(/^\d{3}\b/.exec(message.summary)?.[0]);
        return (
          <button
            key={index}
            id={`rung-${index}`}
            type="button"
            aria-current={message === chosen}
            tabIndex={message === chosen ? 0 : -1}
            onClick={() => choose(index)}
            onKeyDown={(event) => step(event, index)}
          >
            <time>{preciseTime(message.at)}</time>
            <span class="rails">
              <span
                class={classes(
                  "arrow",
                  to < from && "leftward",
                  status > 0 && "response",
                  status >= 400 && "danger",
                )}
                style={{
                  left: `${centre(Math.min(from, to))}%`,
                  right: `${100 - centre(Math.max(from, to))}%`,
                }}
              >
                <span class="clip">{message.summary}</span>
                <span class="unseen">
                  {message.direction === "in" ? "from" : "to"} {peer}
                </span>
              </span>
            </span>
          </button>
        );
      })}
    </div>
  );
}
