import { signal } from "@preact/signals";
import { ChartColumn } from "lucide-preact";
import type { Psap } from "../api/case";
import { query } from "../api/client";
import { now } from "../state/clock";
import { DownloadButton } from "../ui/DownloadButton";
import { Field, Select } from "../ui/fields";
import { Figure } from "../ui/Figure";
import { Filters, withInstants, type Search } from "../ui/Filters";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Panel } from "../ui/Panel";
import { Await, Empty } from "../ui/states";
import { Table, type Column } from "../ui/Table";
import { TRIGGERS } from "../words/case";
import { dateAndTime, delimiter, plain, regionName, zone } from "../words/format";
import { Bars, Columns, Legend } from "./charts";
import { daysBetween, seconds, share, type Row, type Summary } from "./summary";

const GROUPINGS = { day: "Day", country: "Country", psap: "PSAP" };
const DEFAULT_DAYS = 30;

const search = signal<Search>({});

const daysAgo = (days: number) => dateAndTime(now.peek() - days * 86_400_000).slice(0, 10);

export function Reports() {
  const given = Object.fromEntries(Object.entries(search.value).filter(([, value]) => value));
  const asked = { by: "day", since: daysAgo(DEFAULT_DAYS - 1), until: daysAgo(0), ...given };
  const address = `/reports/summary${query({ ...withInstants(asked), zone })}`;
  const loaded = useLoad<Summary>(address);
  const psaps = useLoad<{ psaps: Psap[] }>("/psaps").data?.psaps ?? [];
  const nameOf = (key: string | null) => {
    if (asked.by === "psap") return psaps.find(({ id }) => id === key)?.name ?? key ?? "No PSAP";
    return key === null ? "Unknown" : asked.by === "country" ? regionName(key) : key;
  };
  const file = `mayday-by-${asked.by}-${asked.since}-${asked.until}`;
  const buttons = (
    <>
      <DownloadButton path={`${address}&format=csv&delimiter=${delimiter}`} file={`${file}.csv`}>
        CSV
      </DownloadButton>
      <DownloadButton path={address} file={`${file}.json`}>
        JSON
      </DownloadButton>
    </>
  );
  return (
    <Page
      title="Reports"
      about="Volumes, outcomes and times. History exports the cases themselves."
      buttons={buttons}
    >
      <Filters search={search}>
        <Select label="By" name="by" initial={asked.by} options={Object.entries(GROUPINGS)} />
        <Field label="From" name="since" type="date" initial={asked.since} />
        <Field label="To" name="until" type="date" initial={asked.until} />
        <Field label="Country" name="country" placeholder="DE" initial={given.country} />
        <Select
          label="PSAP"
          name="psap"
          initial={given.psap}
          options={[["", "Any"], ...psaps.map(({ id, name }) => [id, name] as const)]}
        />
      </Filters>
      <Await what="the report" loaded={loaded}>
        {(summary) =>
          summary.total.cases > 0 ? (
            <Report
              {...summary}
              nameOf={nameOf}
              days={asked.by === "day" ? daysBetween(asked.since, asked.until) : undefined}
            />
          ) : (
            <Empty icon={ChartColumn} title="There were no cases in this period" />
          )
        }
      </Await>
    </Page>
  );
}

interface Props extends Summary {
  nameOf: (key: string | null) => string;
  /** The period, if the rows are days. */
  days?: string[];
}

const VOLUMES = Object.values(TRIGGERS);
const TIMES = ["To an advisor", "To a PSAP"];

function Report({ rows, total, nameOf, days }: Props) {
  const ranked = days ? rows.toReversed() : rows.toSorted((a, b) => b.cases - a.cases);
  const byKey = new Map(rows.map((row) => [row.key, row]));
  const data = (values: (row: Row) => (number | undefined)[]) =>
    (days ?? ranked.map(({ key }) => key)).map((key) => {
      const row = byKey.get(key);
      return { name: nameOf(key), short: key?.slice(5), values: row ? values(row) : [] };
    });
  const Chart = days ? Columns : Bars;
  const outcomes = Object.entries(total.outcomes).sort(([, a], [, b]) => b - a);
  const emergencies = total.automatic + total.manual;
  const columns: Column<Row>[] = [
    [days ? "Day" : "Name", ({ key }) => nameOf(key)],
    ["Cases", (row) => row.cases],
    ["Crashes", (row) => row.automatic],
    ["SOS", (row) => row.manual],
    ["Tests", (row) => row.test],
    ["Answered", (row) => row.answered],
    ["Reached a PSAP", (row) => row.reached_psap],
    ["Data confirmed", (row) => row.acknowledged],
    ["To an advisor", (row) => seconds(row.seconds_to_answer?.median)],
    ["To a PSAP", (row) => seconds(row.seconds_to_psap?.median)],
  ];
  return (
    <>
      <dl class="figures">
        <Figure name="Emergencies">{emergencies}</Figure>
        <Figure name="Answered by an advisor">{share(total.answered, emergencies)}</Figure>
        <Figure name="Reached a PSAP">{share(total.reached_psap, emergencies)}</Figure>
        <Figure name="Median time to an advisor">{seconds(total.seconds_to_answer?.median)}</Figure>
        <Figure name="Median time to a PSAP">{seconds(total.seconds_to_psap?.median)}</Figure>
        <Figure name="90% reach a PSAP within">{seconds(total.seconds_to_psap?.p90)}</Figure>
      </dl>
      <div class="report">
        <Panel title="Cases" aside={<Legend series={VOLUMES} />}>
          <Chart
            title="Cases by trigger"
            stacked
            series={VOLUMES}
            data={data((row) => [row.automatic, row.manual, row.test])}
          />
        </Panel>
        <Panel title="Median times" aside={<Legend series={TIMES} />}>
          <Chart
            title="Median seconds"
            unit="s"
            series={TIMES}
            data={data((row) => [row.seconds_to_answer?.median, row.seconds_to_psap?.median])}
          />
        </Panel>
        <Panel title="Outcomes">
          {outcomes.length > 0 ? (
            <Bars
              title="Cases by outcome"
              stacked
              series={["Cases"]}
              data={outcomes.map(([name, cases]) => ({ name: plain(name), values: [cases] }))}
            />
          ) : (
            <Empty icon={ChartColumn} title="No case has been closed" />
          )}
        </Panel>
        <div class="panel">
          <Table label="The figures" rows={ranked} columns={columns} />
        </div>
      </div>
    </>
  );
}
