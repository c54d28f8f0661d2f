import { Eraser, Scale, Search, SearchX, UserRoundSearch } from "lucide-preact";
import { useSignal } from "@preact/signals";
import { useEffect, useState } from "preact/hooks";
import { post } from "../api/client";
import { LiftHold, PlaceHold, type Hold } from "../review/LegalHold";
import { Button } from "../ui/Button";
import { FormDialog } from "../ui/Dialog";
import { DownloadButton } from "../ui/DownloadButton";
import { Choice, Field } from "../ui/fields";
import { useAction, useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Facts, Panel } from "../ui/Panel";
import { Await, Badge, Callout, Empty } from "../ui/states";
import { Table } from "../ui/Table";
import { capital, count, dateAndTime, plain } from "../words/format";

interface Subject {
  vin?: string;
  number?: string;
}

interface Found {
  cases: { id: string; opened_at: string; state: string; held: boolean }[];
  subscribers: number;
}

interface Erased {
  erased: number;
  kept: { case: string; why: string }[];
  subscribers: number;
  warnings: string[];
}

export function Privacy() {
  const [holdChanges, setHoldChanges] = useState(0);
  return (
    <Page
      title="Privacy"
      about="What is kept about a person, and for how long. Each search, export and erasure is audited."
    >
      <div class="privacy">
        <Person holdChanges={holdChanges} />
        <Periods />
        <Holds onChange={() => setHoldChanges(holdChanges + 1)} />
      </div>
    </Page>
  );
}

function Person({ holdChanges }: { holdChanges: number }) {
  const [vin, number] = [useSignal(""), useSignal("")];
  const { run, busy, error } = useAction();
  // Export and erasure act on what was searched for, whatever has been typed since.
  const [result, setResult] = useState<{ subject: Subject; found: Found; done?: Erased }>();
  const [erasing, setErasing] = useState(false);
  const search = async (subject: Subject, done?: Erased) =>
    setResult({ subject, done, found: await post<Found>("/privacy/search", subject) });
  useEffect(() => result && run(() => search(result.subject)), [holdChanges]);
  const nothing = result?.found.cases.length === 0 && result.found.subscribers === 0;
  const whose = [result?.subject.vin, result?.subject.number].filter(Boolean).join(" or ");
  return (
    <Panel title="One person’s data" class="person">
      <form
        class="field-row"
        role="search"
        onSubmit={(event) => {
          event.preventDefault();
          setResult(undefined);
          run(() =>
            search({
              vin: vin.value.trim() || undefined,
              number: number.value.trim() || undefined,
            }),
          );
        }}
      >
        <Field label="VIN" hotkey="/" bind={vin} />
        <Field label="Telephone number" placeholder="+1 202 555 0141" bind={number} />
        <Button submit icon={Search} busy={busy}>
          Search
        </Button>
      </form>
      {error && <Callout tone="danger">{error}</Callout>}
      <div role="status">{result?.done && <Outcome {...result.done} />}</div>
      {!result ? (
        <Empty icon={UserRoundSearch} title="Search by VIN, by number, or by both" />
      ) : nothing ? (
        <Empty icon={SearchX} title={`Nothing is kept about ${whose}`} />
      ) : (
        <>
          <Table
            label="Their cases"
            rows={result.found.cases}
            columns={[
              ["Case", ({ id }) => id],
              ["Opened", (row) => dateAndTime(row.opened_at)],
              [
                "State",
                ({ state, held }) =>
                  held ? <Badge tone="caution">On legal hold</Badge> : capital(state),
              ],
            ]}
          />
          <footer class="pager">
            <span>{amounts(result.found.cases.length, result.found.subscribers)}</span>
            <DownloadButton path="/privacy/export" body={result.subject} file="personal-data.zip">
              Export
            </DownloadButton>
            <Button icon={Eraser} onClick={() => setErasing(true)}>
              Erase…
            </Button>
          </footer>
        </>
      )}
      {erasing && result && (
        <FormDialog
          title="Erase this person’s data?"
          action="Erase"
          danger
          onSubmit={async () =>
            search(result.subject, await post<Erased>("/privacy/erase", result.subject))
          }
          onClose={() => setErasing(false)}
        >
          <p>
            For {whose}, this erases{" "}
            {amounts(result.found.cases.filter(isErasable).length, result.found.subscribers)}, with
            recordings and SIP messages. Cases that are open, on legal hold or only just closed are
            kept.
          </p>
          <Choice type="checkbox" required>
            I understand that this can’t be undone
          </Choice>
        </FormDialog>
      )}
    </Panel>
  );
}

const isErasable = ({ state, held }: Found["cases"][number]) => state === "closed" && !held;

const amounts = (cases: number, subscribers: number) =>
  `${count(cases, "case")} and ${count(subscribers, "subscriber record")}`;

function Outcome({ erased, kept, subscribers, warnings }: Erased) {
  return (
    <Callout tone={kept.length + warnings.length > 0 ? "caution" : "good"}>
      <strong>Erased {amounts(erased, subscribers)}.</strong>
      {kept.map((each) => (
        <p key={each.case}>
          {each.case} was kept: {each.why}
        </p>
      ))}
      {warnings.map((text) => (
        <p key={text}>{capital(text)}</p>
      ))}
    </Callout>
  );
}

function Periods() {
  return (
    <Panel title="Kept for">
      <Await
        what="the periods"
        loaded={useLoad<Record<string, string | null>>("/privacy/retention")}
      >
        {(periods) => (
          <div class="padded stack">
            <Facts
              facts={Object.entries(periods).map(([name, period]) => [
                plain(name).replace("Sip", "SIP"),
                period ?? "No limit",
              ])}
            />
            <small>These are set in the configuration file.</small>
          </div>
        )}
      </Await>
    </Panel>
  );
}

function Holds({ onChange }: { onChange: () => void }) {
  const loaded = useLoad<{ holds: (Hold & { case: string })[] }>("/privacy/holds");
  const [dialog, setDialog] = useState<"place" | (Hold & { case: string })>();
  const close = () => {
    setDialog(undefined);
    loaded.reload();
    onChange();
  };
  const place = (
    <div class="buttons">
      <Button onClick={() => setDialog("place")}>Place a hold</Button>
    </div>
  );
  return (
    <Panel title="Legal holds" aside={place}>
      <Await what="the holds" loaded={loaded}>
        {({ holds }) =>
          holds.length > 0 ? (
            <Table
              label="Cases on hold"
              rows={holds}
              columns={[
                ["Case", (hold) => hold.case],
                ["Reason", ({ reason }) => <p class="reason">{reason}</p>],
                ["By", ({ by }) => by],
              ]}
              actions={(hold) => (
                <Button
                  kind="quiet"
                  label={`Lift the hold on ${hold.case}`}
                  onClick={() => setDialog(hold)}
                >
                  Lift
                </Button>
              )}
            />
          ) : (
            <Empty icon={Scale} title="No case is on hold" />
          )
        }
      </Await>
      {dialog === "place" ? (
        <PlaceHold onClose={close} />
      ) : (
        dialog && <LiftHold id={dialog.case} hold={dialog} onClose={close} />
      )}
    </Panel>
  );
}
