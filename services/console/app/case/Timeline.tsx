import type { Case } from "../api/case";
import { useTail } from "../ui/hooks";
import { Await, Callout } from "../ui/states";
import { dateAndTime, timeOfDay } from "../words/format";
import { describe, isPlumbing } from "./events";
import { useEvents, type Events } from "./useCase";

export function Timeline({ c }: { c: Case }) {
  return (
    <Await what="the timeline" loaded={useEvents(c)}>
      {(events) => <Lines c={c} {...events} />}
    </Await>
  );
}

function Lines({ c, events, partial }: Events & { c: Case }) {
  return (
    <div
      class="scroll"
      ref={useTail<HTMLDivElement>()}
      role="group"
      aria-label="Events"
      tabIndex={0}
    >
      {partial && (
        <Callout tone="caution">The database is away, so only the latest are shown.</Callout>
      )}
      <ol class="timeline">
        {events
          .filter((event) => !isPlumbing(event))
          .map((event, index) => {
            const { text, quote, tone } = describe(event, c);
            return (
              <li key={index} class={tone ?? "neutral"}>
                <time dateTime={event.at} title={dateAndTime(event.at)}>
                  {timeOfDay(event.at)}
                </time>
                <p>
                  {text}
                  {event.from_case && <span class="faint"> (in a merged case)</span>}
                  {quote && <q dir="auto">{quote}</q>}
                </p>
              </li>
            );
          })}
      </ol>
    </div>
  );
}
