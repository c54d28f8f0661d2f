/** The vehicle from above, nose up. Dashes and a question mark mean that the data does not say. */

import type { Report, Seat } from "../api/report";
import { plain } from "../words/format";
import { clockOf, isBelted, isDeployed } from "./crash";

const BODY =
  "M0-98C24-98 38-93 42-78C45-66 46-52 46-36V62C46 76 44 86 40 91C35 97 20 98 0 98" +
  "C-20 98-35 97-40 91C-44 86-46 76-46 62V-36C-46-52-45-66-42-78C-38-93-24-98 0-98Z";
const RIDER =
  "M0-74C12-74 17-56 17-36C17-10 14 30 11 62C9 74-9 74-11 62C-14 30-17-10-17-36C-17-56-12-74 0-74Z";
const PITCH = 25;

const state = (known: boolean | undefined, yes: string, no: string) =>
  known === undefined ? "unsaid" : known ? yes : no;

interface Props {
  report: Report;
  driverRight: boolean;
}

export function Car({ report, driverRight }: Props) {
  const { category = "", body = "" } = report.vehicle ?? {};
  const twoWheeled = /^l[1-4]/.test(category) || ["motorcycle", "moped"].includes(body);
  const clocks = new Set(report.pulses?.flatMap((pulse) => clockOf(pulse, driverRight) ?? []));
  const outline = twoWheeled ? RIDER : BODY;
  const hits = [...clocks].map((clock) => pointOfImpact(clock, twoWheeled ? [17, 80] : [46, 98]));
  return (
    <svg
      class="car"
      viewBox="-80 -128 160 256"
      role="img"
      aria-label="The vehicle from above. The list beside it says the same in words."
    >
      <defs>
        <clipPath id="car-body">
          <path d={outline} />
        </clipPath>
        <radialGradient id="car-damage">
          <stop class="damage" offset="0.15" stop-opacity="0.85" />
          <stop class="damage" offset="1" stop-opacity="0" />
        </radialGradient>
      </defs>
      <path
        class="tyre"
        d={
          twoWheeled
            ? "M0-88v24M0 64v24M-26-50Q0-64 26-50"
            : "M-45-70v20M45-70v20M-45 50v20M45 50v20"
        }
      />
      <path class="body" d={outline} />
      <g clip-path="url(#car-body)">
        {hits.map(({ x, y, degrees }) => (
          <circle key={degrees} cx={x} cy={y} r="44" fill="url(#car-damage)" />
        ))}
      </g>
      {!twoWheeled && <Cabin report={report} driverRight={driverRight} />}
      {hits.map(({ x, y, degrees }) => (
        <path
          key={degrees}
          class="impact"
          transform={`translate(${x} ${y}) rotate(${degrees})`}
          d="M0-3L-10-16H-4V-27H4V-16H10Z"
        />
      ))}
    </svg>
  );
}

/** Where a line from the centre toward an hour of the clock leaves a rounded body. */
function pointOfImpact(clock: number, [halfWidth, halfLength]: [number, number]) {
  const [across, along] = [Math.sin((clock * Math.PI) / 6), -Math.cos((clock * Math.PI) / 6)];
  const scale = (across ** 4 + along ** 4) ** -0.25;
  return { x: across * scale * halfWidth, y: along * scale * halfLength, degrees: clock * 30 };
}

function Cabin({ report, driverRight }: Props) {
  const seats = report.seats ?? [];
  const seatAt = (position: string) => seats.find((seat) => seat.position === position);
  const thirdRow = seats.some(({ position }) => position?.startsWith("third"));
  const driver = (driverRight ? 1 : -1) * (seatAt("front_middle") ? PITCH : 19);
  const row = (name: string, y: number) =>
    ["left", "middle", "right"].map(
      (side, at) => [`${name}_row_${side}`, (at - 1) * PITCH, y] as const,
    );
  const places = [
    ["driver", driver, -6] as const,
    ["front_passenger", -driver, -6] as const,
    ...(seatAt("front_middle") ? [["front_middle", 0, -6] as const] : []),
    ...row("second", thirdRow ? 27 : 36),
    ...(thirdRow ? row("third", 59) : []),
  ];
  const bag = (...kinds: string[]) =>
    `airbag ${state(isDeployed(report, ...kinds), "deployed", "stowed")}`;
  return (
    <>
      <path class="trim" d="M-36-84Q-30-91-20-93M36-84Q30-91 20-93M-46-42l-8 3M46-42l8 3" />
      <path class="glass" d="M-38-52Q0-68 38-52L36-40Q0-50-36-40Z" />
      <path
        class="glass"
        d={
          thirdRow ? "M-33 80Q0 84 33 80L32 88Q0 93-32 88Z" : "M-34 62Q0 68 34 62L33 78Q0 86-33 78Z"
        }
      />
      <path class="trim wheel" d={`M${driver - 9}-37q9-6 18 0`} />
      {[-1, 1].map((side) => (
        <g key={side} transform={`scale(${side} 1)`}>
          <rect
            class={bag("front")}
            x={Math.abs(driver) - 12}
            y="-35"
            width="24"
            height="11"
            rx="5.5"
          />
          <rect class={bag("side")} x="38.5" y="-20" width="5.5" height="26" rx="2.75" />
          <rect class={bag("curtain", "roof")} x="38.5" y="10" width="5.5" height="46" rx="2.75" />
        </g>
      ))}
      {places.map(([position, x, y]) => (
        <g key={position} transform={`translate(${x} ${y})`}>
          <title>{plain(position)}</title>
          <SeatMark seat={seatAt(position)} />
        </g>
      ))}
    </>
  );
}

export function SeatMark({ seat }: { seat?: Seat }) {
  const belted = seat?.occupied === false ? undefined : isBelted(seat);
  const unbelted = seat?.occupied && belted === false;
  return (
    <g class={`seat ${state(seat?.occupied, unbelted ? "unbelted" : "taken", "free")}`}>
      <rect x="-11" y="-14" width="22" height="28" rx="6" />
      {seat?.occupied && (
        <path
          class="person"
          d="M0-9.5a4.2 4.2 0 1 0 .01 0ZM-7.5 10v-3a6 6 0 0 1 6-6h3a6 6 0 0 1 6 6v3Z"
        />
      )}
      {belted && <path class="belt" d="M8-2L-7 12" />}
      {seat?.occupied === undefined && !belted && <text y="4">?</text>}
      {seat?.occupied && !belted && (
        <g class="flag" transform="translate(8 -12)">
          <circle r="5.5" />
          <text y="3">{unbelted ? "!" : "?"}</text>
        </g>
      )}
    </g>
  );
}
