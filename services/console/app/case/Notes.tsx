import { CornerDownLeft, NotebookPen } from "lucide-preact";
import { command } from "../state/commands";
import { draft } from "../state/stored";
import { Button } from "../ui/Button";
import { useAction, useTail } from "../ui/hooks";
import { Callout, Empty } from "../ui/states";
import { timeOfDay } from "../words/format";
import type { CaseView } from "./view";

export function Notes({ c }: CaseView) {
  const text = draft(`note.${c.id}`);
  const { run, busy, error } = useAction();
  const notes = c.notes ?? [];
  const add = (event: Event) => {
    event.preventDefault();
    const written = text.value;
    if (!written.trim()) return;
    run(async () => {
      await command(c.id, "notes", { text: written.trim() });
      // More may have been typed meanwhile.
      if (text.value.startsWith(written)) text.value = text.value.slice(written.length);
    });
  };
  return (
    <>
      <div
        class="scroll messages"
        ref={useTail<HTMLDivElement>()}
        role="log"
        aria-label="Notes"
        tabIndex={0}
      >
        {notes.length === 0 && <Empty icon={NotebookPen} title="No notes" />}
        {notes.map((note, index) => (
          <div key={index} class="message">
            <small>
              {note.author} · {timeOfDay(note.at)}
            </small>
            <p dir="auto">{note.text}</p>
          </div>
        ))}
      </div>
      {error && <Callout tone="danger">The note was not added. {error}</Callout>}
      {(c.state === "open" || text.value) && (
        <form class="composer" onSubmit={add}>
          <textarea
            rows={2}
            dir="auto"
            aria-label="New note"
            placeholder="Write a note, and press Enter"
            value={text.value}
            onInput={(event) => (text.value = event.currentTarget.value)}
            onKeyDown={(event) =>
              event.key === "Enter" && !event.shiftKey && !event.isComposing && add(event)
            }
          />
          <Button submit icon={CornerDownLeft} label="Add the note" busy={busy} />
        </form>
      )}
    </>
  );
}
