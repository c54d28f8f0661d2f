import { Printer } from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Case } from "../api/case";
import { Car } from "../case/Car";
import { driverSitsRight } from "../case/crash";
import { describe } from "../case/events";
import { useEvents } from "../case/useCase";
import { crashFacts } from "../case/VehiclePanel";
import { uncertainty } from "../map/geometry";
import { seconds } from "../reports/summary";
import { now } from "../state/clock";
import { me, site } from "../state/session";
import { Button } from "../ui/Button";
import { Facts, Scroll } from "../ui/Panel";
import { Await, Callout } from "../ui/states";
import { dataState, findingName, nearTown, needs, TRIGGERS, vehicleName } from "../words/case";
import {
  capital,
  compass,
  coordinates,
  dateAndTime,
  distance,
  plain,
  regionName,
  timeOfDay,
  zone,
} from "../words/format";

/** The case as a document, which prints without the console around it. */
export function IncidentReport({ c }: { c: Case }) {
  const history = useEvents(c);
  const country = c.route?.place.country;
  const findings = [...c.hazards, ...c.severity].map(({ kind }) => findingName(kind));
  return (
    <Scroll label="Incident report">
      <article class="document">
        <header>
          <div>
            <h2>Incident report</h2>
            <p>
              {site.value.provider} · Case {c.id}
            </p>
          </div>
          <Button icon={Printer} disabled={!history.data} onClick={() => print()}>
            Print
          </Button>
        </header>
        {c.state === "open" && (
          <Callout tone="caution">The case is still open, so this report is not final.</Callout>
        )}
        <div class="pairs">
          <Section title="The call">
            <Handling c={c} />
          </Section>
          <Section title="The place">
            <Place c={c} />
          </Section>
        </div>
        <Section title="The vehicle">
          <div class="beside">
            <Facts
              facts={[
                ["Vehicle", vehicleName(c)],
                ["Hazards", [...findings, ...needs(c)].join(", ") || "None reported"],
                ...crashFacts(c),
                ["Subscriber", c.subscriber?.name],
              ]}
            />
            <Car report={c.report} driverRight={driverSitsRight(country)} />
          </div>
        </Section>
        <Section title="Timeline">
          <Await what="the timeline" loaded={history}>
            {({ events, partial }) => (
              <ol>
                {partial && <li>The database is away, so the earlier events are missing.</li>}
                {events.map((event, index) => {
                  const { text, quote } = describe(event, c);
                  return (
                    <li key={index}>
                      <time dateTime={event.at}>{timeOfDay(event.at)}</time>
                      <p>
                        {text} {quote && <q dir="auto">{quote}</q>}
                      </p>
                    </li>
                  );
                })}
              </ol>
            )}
          </Await>
        </Section>
        <small>
          Times are in {zone}. Made for {me.value} on {dateAndTime(now.peek())}.
        </small>
      </article>
    </Scroll>
  );
}

function Section({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <section>
      <h3>{title}</h3>
      {children}
    </section>
  );
}

function Handling({ c }: { c: Case }) {
  const after = (time?: string | null) =>
    time && `After ${seconds((Date.parse(time) - Date.parse(c.opened_at)) / 1000)}`;
  return (
    <Facts
      facts={[
        ["Opened", dateAndTime(c.opened_at)],
        ["Trigger", `${TRIGGERS[c.trigger]}, ${c.priority} priority`],
        ["Caller", c.caller],
        ["Advisor", c.advisor ?? "None"],
        ["Answered", after(c.answered_at) ?? "Not by an advisor"],
        ["PSAP", c.psap ? `${c.psap.name}. ${dataState(c.psap).text}.` : "None was dialled"],
        ["PSAP reached", after(c.psap_connected_at) ?? "Not by voice"],
        [
          "Closed",
          c.closed_at ? `${dateAndTime(c.closed_at)}: ${plain(c.outcome ?? "")}` : "Not yet",
        ],
      ]}
    />
  );
}

function Place({ c }: { c: Case }) {
  const { metres } = uncertainty(c);
  const country = c.route?.place.country;
  const accuracy =
    c.report.position_trusted === false ? "not trusted" : metres && `within ${distance(metres)}`;
  return (
    <Facts
      facts={[
        ["Position", c.position && coordinates(c.position)],
        ["Accuracy", accuracy ? capital(accuracy) : undefined],
        ["Town", nearTown(c)],
        ["Country", country && regionName(country)],
        ["Address", c.address],
        ["Heading", c.heading === null ? null : `${compass(c.heading)}, ${Math.round(c.heading)}°`],
      ]}
    />
  );
}
