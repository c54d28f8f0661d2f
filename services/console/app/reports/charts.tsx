import { roundStep } from "../map/geometry";

export interface Datum {
  name: string;
  /** Under its column, where that is narrower than `name`. */
  short?: string;
  /** One for each series. */
  values: (number | undefined)[];
}

interface Props {
  title: string;
  series: string[];
  data: Datum[];
  /** The series are parts of a whole, and not measures side by side. */
  stacked?: boolean;
  /** Without one, the values are counts. */
  unit?: string;
}

const MAX_LABELS = 7;

const height = ({ values }: Datum, stacked?: boolean) =>
  values.reduce<number>((all, value = 0) => (stacked ? all + value : Math.max(all, value)), 0);

const amount = (value: number, unit?: string) =>
  `${Number(value.toFixed(1))}${unit ? ` ${unit}` : ""}`;

function words({ name, values }: Datum, { series, unit }: Props): string {
  const parts = values.flatMap((value, index) =>
    value === undefined ? [] : `${series[index]} ${amount(value, unit)}`,
  );
  return `${name}: ${parts.join(", ") || "none"}`;
}

export function Legend({ series }: { series: string[] }) {
  return (
    <ul class="series">
      {series.map((name) => (
        <li key={name}>{name}</li>
      ))}
    </ul>
  );
}

/** Columns along time. */
export function Columns(props: Props) {
  const { title, data, stacked, unit } = props;
  const most = Math.max(1, ...data.map((datum) => height(datum, stacked)));
  const step = Math.max(unit ? 0.1 : 1, roundStep(most, 4));
  const ticks = Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
  const top = ticks.at(-1) ?? most;
  const every = Math.ceil(data.length / MAX_LABELS);
  return (
    <div class="chart" role="img" aria-label={`${title}. The table has the figures.`}>
      <div class="ticks">
        {ticks.map((tick) => (
          <span key={tick}>
            <small>{amount(tick, unit)}</small>
          </span>
        ))}
      </div>
      {data.map((datum, index) => (
        <div key={index} class={stacked ? "slot stacked" : "slot"} title={words(datum, props)}>
          {datum.values.map((value = 0, series) => (
            <i key={series} style={{ height: `${(100 * value) / top}%` }} />
          ))}
          {(data.length - 1 - index) % every === 0 && <small>{datum.short ?? datum.name}</small>}
        </div>
      ))}
    </div>
  );
}

/** Bars for things that have names. */
export function Bars(props: Props) {
  const { title, data, stacked, unit } = props;
  const most = Math.max(1, ...data.map((datum) => height(datum, stacked)));
  return (
    <ul class="scroll bars" aria-label={title} tabIndex={0}>
      {data.map((datum, index) => (
        <li key={index} title={words(datum, props)}>
          <span class="clip">{datum.name}</span>
          <span class={stacked ? "slot stacked" : "slot"}>
            {datum.values.map((value = 0, series) => (
              <i key={series} style={{ width: `${(100 * value) / most}%` }} />
            ))}
          </span>
          <span>
            {stacked
              ? height(datum, true)
              : datum.values
                  .map((value) => (value === undefined ? "–" : amount(value, unit)))
                  .join(" · ")}
          </span>
        </li>
      ))}
    </ul>
  );
}
