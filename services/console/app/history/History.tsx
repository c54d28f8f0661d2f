import { signal } from "@preact/signals";
import { RefreshCw, SearchX } from "lucide-preact";
import type { Case, Psap } from "../api/case";
import { query } from "../api/client";
import { PriorityMark } from "../desk/marks";
import { href } from "../state/address";
import { may, site } from "../state/session";
import { Button } from "../ui/Button";
import { DownloadButton } from "../ui/DownloadButton";
import { Field, Select } from "../ui/fields";
import { Filters, isNarrowed, withInstants, type Search } from "../ui/Filters";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Await, Badge, Callout, Empty } from "../ui/states";
import { Pager, Table, usePaging, type Column } from "../ui/Table";
import { placeName, TRIGGERS, vehicleName } from "../words/case";
import { dateAndTime, delimiter, duration, plain, zone } from "../words/format";

const PAGE_SIZE = 50;
/** Those that the gateway gives by itself. */
const OWN_OUTCOMES = ["handed-over", "merged", "test"];

/** Kept while a case is looked at, so that going back finds the same list. */
const search = signal<Search>({});

const COLUMNS: Column<Case>[] = [
  ["Opened", (c) => <a href={href("cases", c.id)}>{dateAndTime(c.opened_at)}</a>],
  ["Priority", (c) => <PriorityMark priority={c.priority} />],
  ["Trigger", (c) => TRIGGERS[c.trigger]],
  ["Place", placeName],
  [
    "Vehicle",
    (c) => [vehicleName(c), c.report.vehicle?.plate].filter(Boolean).join(" · ") || c.vin,
  ],
  ["Caller", (c) => c.caller],
  ["PSAP", (c) => c.psap?.name],
  ["Advisor", (c) => c.advisor],
  ["Lasted", (c) => c.closed_at && duration(Date.parse(c.closed_at) - Date.parse(c.opened_at))],
  ["Outcome", (c) => (c.outcome ? plain(c.outcome) : <Badge tone="accent">Open</Badge>)],
];

export function History() {
  const now = search.value;
  const paging = usePaging(query(now));
  const found = useLoad<{ cases: Case[]; next: string | null; partial: boolean }>(
    `/cases${query({ ...withInstants(now), limit: PAGE_SIZE, cursor: paging.cursor })}`,
  );
  const psaps = useLoad<{ psaps: Psap[] }>("/psaps").data?.psaps ?? [];
  const filter = (label: string, name: string, options: [string, string][]) => (
    <Select label={label} name={name} initial={now[name]} options={[["", "Any"], ...options]} />
  );
  const codes = (all: string[]) =>
    [...new Set(all)].map((code): [string, string] => [code, plain(code)]);
  const buttons = (
    <>
      {may("supervisor") &&
        ["csv", "json"].map((format) => (
          <DownloadButton
            key={format}
            path={`/reports/cases${query({ ...withInstants(now), format, zone, delimiter })}`}
            file={`cases.${format}`}
          >
            {format.toUpperCase()}
          </DownloadButton>
        ))}
      <Button icon={RefreshCw} onClick={found.reload}>
        Refresh
      </Button>
    </>
  );
  return (
    <Page title="History" about="Every case, the newest first." buttons={buttons}>
      <Filters search={search}>
        <Field
          label="Case, VIN, number or plate"
          name="q"
          type="search"
          hotkey="/"
          initial={now.q}
        />
        {filter("State", "state", codes(["open", "closed"]))}
        {filter("Trigger", "trigger", Object.entries(TRIGGERS))}
        {filter("Priority", "priority", codes(["critical", "high", "normal", "test"]))}
        {filter("Outcome", "outcome", codes([...site.value.outcomes, ...OWN_OUTCOMES]))}
        {filter(
          "PSAP",
          "psap",
          psaps.map(({ id, name }) => [id, name]),
        )}
        <Field label="Advisor" name="advisor" initial={now.advisor} />
        <Field label="From" name="since" type="date" initial={now.since} />
        <Field label="To" name="until" type="date" initial={now.until} />
      </Filters>
      <div class="panel">
        <Await what="the cases" loaded={found}>
          {({ cases, next, partial }) => (
            <>
              {partial && (
                <Callout tone="caution">
                  The database is away, so only live cases are listed.
                </Callout>
              )}
              {cases.length > 0 ? (
                <Table label="Cases" rows={cases} columns={COLUMNS} />
              ) : (
                <Empty
                  icon={SearchX}
                  title={isNarrowed(now) ? "No case matches" : "There are no cases yet"}
                />
              )}
              <Pager paging={paging} next={next} />
            </>
          )}
        </Await>
      </div>
    </Page>
  );
}
