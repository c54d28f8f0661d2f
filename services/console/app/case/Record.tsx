import { useEffect, useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { isTyping } from "../shell/keys";
import { may } from "../state/session";
import { keyed } from "../ui/Button";
import { useMedia } from "../ui/hooks";
import { Contained, Panel } from "../ui/Panel";
import { wordFor } from "../words/format";
import { TABS, TEXT, TIMELINE, type Tab } from "./tabs";
import { Timeline } from "./Timeline";
import type { CaseView } from "./view";

const ARROWS = { ArrowLeft: -1, ArrowRight: 1 };

/** The tabs. On a tall screen the timeline has a panel of its own. */
export function Record(view: CaseView) {
  const tall = useMedia("(height >= 900px)");
  const tabs = TABS.filter((tab) => may(tab.role ?? "advisor") && !(tall && tab === TIMELINE));
  const [choice, choose] = useState<{ tab?: Tab; enter?: boolean }>({});
  const shown = tabs.find((tab) => tab === choice.tab) ?? tabs[0] ?? TIMELINE;
  const [id, body] = [useId(), useRef<HTMLDivElement>(null)];

  useLayoutEffect(() => {
    const field = body.current?.querySelector<HTMLElement>(".composer :is(input, textarea)");
    if (choice.enter) field?.focus();
  }, [choice]);

  // Someone who writes may be unable to speak, so their words are not left behind a tab.
  const written = view.c.transcript?.findLast(({ role }) => role !== "advisor");
  useEffect(() => {
    if (written && view.c.state === "open" && !isTyping()) choose({ tab: TEXT });
  }, [written?.at]);

  const step = (event: KeyboardEvent) => {
    const by = wordFor(ARROWS, event.key);
    if (!by) return;
    const index = (tabs.indexOf(shown) + by + tabs.length) % tabs.length;
    choose({ tab: tabs[index] });
    document.getElementById(`${id}-${index}`)?.focus();
  };
  return (
    <>
      {tall && (
        <Panel title="Timeline" class="record">
          <Timeline c={view.c} />
        </Panel>
      )}
      <section class="panel record" aria-label="Record">
        <div class="tabs" role="tablist" aria-label="Record" onKeyDown={step}>
          {tabs.map((tab, index) => {
            const number = tab.count?.(view.c) ?? 0;
            return (
              <button
                key={tab.title}
                id={`${id}-${index}`}
                type="button"
                role="tab"
                aria-selected={tab === shown}
                aria-controls={id}
                tabIndex={tab === shown ? 0 : -1}
                onClick={() => choose({ tab, enter: true })}
                {...keyed(tab.hotkey)}
              >
                {tab.title}
                {number > 0 && <span class="count">{number}</span>}
              </button>
            );
          })}
        </div>
        <div id={id} ref={body} class="tab" role="tabpanel" aria-label={shown.title}>
          <Contained key={shown.title}>
            <shown.view {...view} />
          </Contained>
        </div>
      </section>
    </>
  );
}
