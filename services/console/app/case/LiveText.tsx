import { CornerDownLeft, MessagesSquare } from "lucide-preact";
import { useEffect } from "preact/hooks";
import { command } from "../state/commands";
import { me } from "../state/session";
import { draft } from "../state/stored";
import { Button, classes } from "../ui/Button";
import { useAction, useTail } from "../ui/hooks";
import { Callout, Empty } from "../ui/states";
import { partyName } from "../words/case";
import { timeOfDay } from "../words/format";
import { liveLegs } from "./parties";
import { keystrokes, splitLastLine } from "./typing";
import type { CaseView } from "./view";

const MAX_LINE = 500;

/** Real-time text (RFC 4103) among the parties. */
export function LiveText({ c, actionable }: CaseView) {
  const [typed, sent] = [draft(`text.${c.id}`), draft(`sent.${c.id}`)];
  const [unsent, line] = splitLastLine(typed.value);
  const { run, error } = useAction();
  const lines = c.transcript ?? [];
  const reads = liveLegs(c, "vehicle").some(({ media }) => media?.text);

  // The gateway finishes a line that has been left alone, and it can no longer be corrected.
  const own = lines.findLast(({ role, name }) => role === "advisor" && name === me.value);
  useEffect(() => {
    if (own?.finished && own.text === sent.value && own.text === typed.value)
      typed.value = sent.value = "";
  }, [own?.finished]);

  // One request at a time keeps the characters in order.
  const catchUp = async () => {
    while (typed.value !== sent.value) {
      const target = typed.value;
      await command(c.id, "text", { text: keystrokes(sent.value, target) });
      const [finished, current] = splitLastLine(target);
      sent.value = current;
      typed.value = typed.value.slice(finished.length);
    }
  };
  const type = (text: string) => {
    typed.value = splitLastLine(typed.value)[0] + text;
    run(catchUp);
  };
  return (
    <>
      <div
        class="scroll messages"
        ref={useTail<HTMLDivElement>()}
        role="log"
        aria-label="Real-time text"
        tabIndex={0}
      >
        {lines.length === 0 && (
          <Empty icon={MessagesSquare} title="No text">
            {c.state === "open" && (
              <p>
                {reads
                  ? "The occupants see each character as you type it."
                  : "The vehicle has no real-time text on this call."}
              </p>
            )}
          </Empty>
        )}
        {lines.map(({ role, name, at, text, finished }, index) => (
          <div
            key={index}
            class={classes(
              "message",
              role === "advisor" && "ours",
              !finished && c.state === "open" && "unfinished",
            )}
          >
            <small>
              {partyName(c, { role, name })} · {timeOfDay(at)}
            </small>
            <p dir="auto">{text}</p>
          </div>
        ))}
      </div>
      {error && (
        <Callout tone="danger">
          Not sent{unsent && `: “${unsent.trim()}”`}. {error}{" "}
          <Button onClick={() => run(catchUp)}>Send again</Button>
        </Callout>
      )}
      {actionable && (
        <form
          class="composer"
          onSubmit={(event) => {
            event.preventDefault();
            const current = splitLastLine(typed.value)[1];
            if (current) type(`${current}\n`);
          }}
        >
          <input
            dir="auto"
            aria-label="Text to the call"
            placeholder="Sent as you type"
            maxLength={MAX_LINE}
            value={line}
            onInput={(event) => type(event.currentTarget.value)}
          />
          <Button submit icon={CornerDownLeft} label="End the line" />
        </form>
      )}
    </>
  );
}
