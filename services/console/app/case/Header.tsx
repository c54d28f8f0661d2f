import {
  ArrowRightLeft,
  CircleCheck,
  FileText,
  Hand,
  Headset,
  Merge,
  PhoneOutgoing,
  Siren,
} from "lucide-preact";
import { useState } from "preact/hooks";
import type { Case } from "../api/case";
import { Countdown, Elapsed, PriorityMark } from "../desk/marks";
import { engagedIn, join, take } from "../desk/work";
import { go, href } from "../state/address";
import { command } from "../state/commands";
import { may, me } from "../state/session";
import { Button, classes, Hint, keyed } from "../ui/Button";
import { Confirm } from "../ui/Dialog";
import { Badge } from "../ui/states";
import { placeName, TRIGGERS } from "../words/case";
import { dateAndTime, duration, languageName, plain } from "../words/format";
import { CloseDialog, HandOverDialog, MergeDialog } from "./dialogs";
import { nextStep, type Step } from "./parties";
import type { CaseView } from "./view";

export function Header({ c, actionable }: CaseView) {
  const [dialog, setDialog] = useState<"close" | "hand-over" | "merge" | "take-over" | null>(null);
  const dismiss = () => setDialog(null);
  const step = nextStep(c, me.value, engagedIn.value);
  const anothers = Boolean(c.advisor) && c.advisor !== me.value;
  return (
    <header class="case-header">
      <div class="identity">
        <h1>
          <PriorityMark priority={c.priority} />
          <span class="clip">
            {TRIGGERS[c.trigger]} · {placeName(c)}
          </span>
        </h1>
        <p class="clip">
          {c.state === "open" ? <Elapsed since={c.opened_at} /> : dateAndTime(c.opened_at)}
          {" · "}
          {c.caller ?? "No number"}
          {c.language && ` · ${languageName(c.language)}`}
          {c.advisor && ` · ${c.advisor}`}
        </p>
      </div>
      {step && (
        <div class="next-step">
          <p>
            <span role="status">{step.advice}</span>
            {c.bridges_at && (
              <strong>
                Mayday dials the PSAP in <Countdown to={c.bridges_at} />
              </strong>
            )}
          </p>
          <StepButton c={c} action={step.action} close={() => setDialog("close")} />
          {anothers && may("supervisor") && (
            <Button icon={Hand} onClick={() => setDialog("take-over")}>
              Take over
            </Button>
          )}
        </div>
      )}
      {c.state === "closed" ? (
        <Closure c={c} />
      ) : (
        <div class="buttons">
          <Button
            icon={ArrowRightLeft}
            label="Hand over"
            hotkey="o"
            disabled={!actionable || !c.advisor}
            onClick={() => setDialog("hand-over")}
          >
            Hand over
          </Button>
          <Button
            icon={Merge}
            label="Merge"
            hotkey="g"
            disabled={!actionable}
            onClick={() => setDialog("merge")}
          >
            Merge
          </Button>
          <Button
            icon={CircleCheck}
            label="Close"
            hotkey="x"
            disabled={!actionable}
            onClick={() => setDialog("close")}
          >
            Close
          </Button>
        </div>
      )}
      <a
        class={classes("button", c.state === "open" && "icon-only")}
        href={href("review", c.id)}
        aria-label="Review"
        title="Report, recording and SIP messages (R)"
        {...keyed("r")}
      >
        <FileText aria-hidden="true" />
        {c.state === "closed" && (
          <>
            Review <Hint hotkey="r" />
          </>
        )}
      </a>
      {dialog === "close" && <CloseDialog c={c} onClose={dismiss} />}
      {dialog === "hand-over" && <HandOverDialog c={c} onClose={dismiss} />}
      {dialog === "merge" && <MergeDialog c={c} onClose={dismiss} />}
      {dialog === "take-over" && (
        <Confirm
          title="Take over this case?"
          action="Take over"
          onSubmit={() => take(c.id, true)}
          onClose={dismiss}
        >
          It will be yours in place of {c.advisor}’s, and you will join its call.
        </Confirm>
      )}
    </header>
  );
}

function StepButton({ c, action, close }: { c: Case; action: Step["action"]; close: () => void }) {
  if (!action) return null;
  const { text, ...button } = (
    {
      take: { text: "Take the case", icon: Headset, hotkey: "j", onClick: () => take(c.id) },
      return: {
        text: "Back to your call",
        icon: Headset,
        onClick: () => go("cases", engagedIn.value ?? c.id),
      },
      join: { text: "Join the call", icon: Headset, hotkey: "j", onClick: () => join(c.id) },
      bridge: {
        text: "Connect the PSAP",
        icon: Siren,
        hotkey: "b",
        onClick: () => command(c.id, "bridge"),
      },
      callback: {
        text: "Call the vehicle",
        icon: PhoneOutgoing,
        hotkey: "c",
        onClick: () => command(c.id, "callback"),
      },
      close: { text: "Close the case", icon: CircleCheck, hotkey: "x", onClick: close },
    } as const
  )[action];
  return (
    <Button key={action} kind="primary" {...button}>
      {text}
    </Button>
  );
}

function Closure({ c }: { c: Case }) {
  const lasted = c.closed_at && duration(Date.parse(c.closed_at) - Date.parse(c.opened_at));
  return (
    <p class="closure" role="status">
      {c.merged_into && <a href={href("cases", c.merged_into)}>Open the case that absorbed it</a>}
      <span>Closed after {lasted}</span>
      <Badge>{plain(c.outcome ?? "closed")}</Badge>
    </p>
  );
}
