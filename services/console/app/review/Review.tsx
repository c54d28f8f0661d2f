import { ArrowLeft } from "lucide-preact";
import type { ComponentType } from "preact";
import type { Case } from "../api/case";
import { useCase } from "../case/useCase";
import { address, href } from "../state/address";
import { may } from "../state/session";
import { keyed } from "../ui/Button";
import { Page } from "../ui/Page";
import { Contained } from "../ui/Panel";
import { Await } from "../ui/states";
import { placeName, TRIGGERS } from "../words/case";
import { dateAndTime } from "../words/format";
import { IncidentReport } from "./IncidentReport";
import { Ladder } from "./Ladder";
import { LegalHold } from "./LegalHold";
import { Recording } from "./Recording";

const PARTS: { path: string; title: string; view: ComponentType<{ c: Case }> }[] = [
  { path: "report", title: "Incident report", view: IncidentReport },
  { path: "recording", title: "Recording", view: Recording },
  { path: "sip", title: "SIP messages", view: Ladder },
];

/** What explains a call afterwards, at `#/review/ID/PART`. */
export function Review() {
  const [, id = ""] = address.value;
  return <OneCase key={id} id={id} />;
}

function OneCase({ id }: { id: string }) {
  const shown = PARTS.find(({ path }) => path === address.value[2]) ?? PARTS[0];
  const buttons = (
    <>
      {may("supervisor") && <LegalHold id={id} />}
      <a class="button" href={href("cases", id)} {...keyed("r")}>
        <ArrowLeft aria-hidden="true" />
        Back to the case
      </a>
    </>
  );
  return (
    <Await what="the case" loaded={useCase(id)}>
      {(c) => (
        <Page
          title={`${TRIGGERS[c.trigger]} · ${placeName(c)}`}
          about={dateAndTime(c.opened_at)}
          buttons={buttons}
        >
          <div class="panel review">
            <nav class="tabs" aria-label="Review">
              {PARTS.map((part) => (
                <a
                  key={part.path}
                  href={href("review", id, part.path)}
                  aria-current={part === shown && "page"}
                >
                  {part.title}
                </a>
              ))}
            </nav>
            <Contained key={shown?.path}>{shown && <shown.view c={c} />}</Contained>
          </div>
        </Page>
      )}
    </Await>
  );
}
